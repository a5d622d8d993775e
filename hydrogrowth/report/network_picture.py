"""The picture of a network."""

from collections import defaultdict, deque
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hydrogrowth.basin.allocation import Allocation
from hydrogrowth.basin.network import Network
from hydrogrowth.report.page import COLOURS, Page

_MARKS = {
    "junction": ("o", "#7b8794", 16),
    "reservoir": ("^", COLOURS[0], 120),
    "demand": ("s", COLOURS[2], 40),
    "outlet": ("D", "#1c2630", 36),
}
_RETURN: dict[str, Any] = {"color": "#b0b8c0", "lw": 0.7, "ls": ":"}
_NAMED = 80  # the most nodes whose names stay legible


def draw(page: Page, allocation: Allocation) -> None:
    network = allocation.network
    place, (start, end) = _positions(network), network.paths()
    links = len(network.links)
    flow = allocation.flows["flow"].to_numpy().reshape(-1, links)
    full = ((flow >= network.link_capacity * (1 - 1e-9)) & (flow > 0)).any(axis=0)
    width = 0.6 + 3 * np.sqrt(flow.mean(axis=0) / (flow.mean(axis=0).max() or 1))
    short = network.nodes.index.isin(allocation.deliveries.query("shortage > 0")["node"])
    demand = (network.nodes["kind"] == "demand").to_numpy()
    small, diagram = len(place) <= _NAMED, network.nodes[["x", "y"]].isna().any(axis=None)
    caption = "Links are wider where more water flows."
    if not small:
        caption += f" Names and return flows are drawn for up to {_NAMED} nodes."
    height = np.clip(0.24 * np.ptp(place[:, 1]) + 1.2, 2.4, 9) if diagram else 6
    with page.figure(caption, float(height)) as figure:
        axes = figure.subplots()
        for k in range(len(start) if small else links)[::-1]:
            look: dict[str, Any] = _RETURN
            if k < links:
                look = {"color": COLOURS[4] if full[k] else COLOURS[5], "lw": width[k]}
            ends = place[[start[k], end[k]]]
            if diagram and demand[end[k]] and np.isclose(ends[1, 0] - ends[0, 0], 0.2):
                axes.plot(ends[[0, 0, 1], 0], ends[[0, 1, 1], 1], zorder=1, **look)
            elif small:
                arrow = {"arrowstyle": "-|>" if k < links else "-", "shrinkA": 4, "shrinkB": 6}
                axes.annotate("", ends[1], ends[0], arrowprops=arrow | look, zorder=1)
            else:
                axes.plot(ends[:, 0], ends[:, 1], zorder=1, **(look | {"lw": width[k] / 2}))
        keys = []
        for kind, (marker, colour, size) in _MARKS.items():
            nodes = network.of_kind(kind)
            colours = np.where(short[nodes], COLOURS[1], colour)
            x, y = place[nodes].T
            axes.scatter(x, y, s=size if small else size / 6, c=colours, marker=marker)
            keys.append(Line2D([], [], color=colour, marker=marker, ls="", label=kind))
        for k, name in enumerate(network.nodes.index if small else []):
            offset, align = ((7, -2.5), "left") if demand[k] else ((0, 8), "center")
            axes.annotate(
                clipped(name), place[k], offset, textcoords="offset points", ha=align, size=7.5
            ).set_bbox({"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 0.4})
        keys += [
            Line2D([], [], color=COLOURS[1], marker="s", ls="", label="demand left short"),
            Line2D([], [], color=COLOURS[4], label="link that fills"),
            Line2D([], [], color=_RETURN["color"], ls=":", label="return flow"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
        axes.margins(0.07)
        axes.axis("off")


def clipped(name: str) -> str:
    return name if len(name) <= 32 else f"{name[:20]}…{name[-11:]}"


def _positions(network: Network) -> np.ndarray:
    """The nodes' own `x` and `y` if all have them; otherwise a diagram that flows to the right."""
    given = network.nodes[["x", "y"]].to_numpy(float)
    if not np.isnan(given).any():
        return given
    count = len(network.nodes)
    start, end = (network.positions(network.links[side]) for side in ("from", "to"))
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), (count, count))
    # Hang a tree from each outlet, or from the last node of a part that has none.
    parent, depth = np.full(count, -1), np.full(count, np.inf)
    roots = []
    for root in [*network.of_kind("outlet"), *range(count)[::-1]]:
        if np.isinf(depth[root]):
            roots.append(root)
            distance, before = dijkstra(
                graph, directed=False, indices=root, unweighted=True, return_predecessors=True
            )
            nearer = distance < depth
            parent[nearer], depth[nearer] = before[nearer], distance[nearer]

    children: list[list[int]] = [[] for _ in range(count)]
    height = np.zeros(count)
    for node in np.argsort(-depth, kind="stable"):
        if parent[node] >= 0:
            children[parent[node]].append(node)
            height[parent[node]] = max(height[parent[node]], height[node] + 1)
    # The longest branch runs straight on. Every other one takes the first row below its parent
    # that is free along its length, and demands stack up beside the node that feeds them.
    place = np.zeros((count, 2))
    demand = (network.nodes["kind"] == "demand").to_numpy()
    free: dict[float, float] = defaultdict(float)
    starts = deque(roots)
    while starts:
        chain = [starts.popleft()]
        while onward := [child for child in children[chain[-1]] if not demand[child]]:
            chain.append(max(onward, key=lambda child: height[child]))
        above = parent[chain[0]]
        columns = -depth[chain]
        if demand[chain[0]] and above >= 0:
            columns[0] = place[above, 0] + 0.2
        lanes = np.floor(columns)
        row = max(-place[above, 1] + 1 if above >= 0 else 0, *(free[lane] for lane in lanes))
        row += 0 if demand[chain[0]] else 1
        place[chain, 0], place[chain, 1] = columns, -row
        free.update(dict.fromkeys(lanes, row + 1))
        branches = [child for node in chain for child in children[node] if child not in chain]
        starts.extendleft(child for child in branches[::-1] if demand[child])
        starts.extend(child for child in branches if not demand[child])
    return place
