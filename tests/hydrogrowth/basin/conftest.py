import itertools

import numpy as np
import pandas as pd
import pytest

from hydrogrowth.basin import read_network


@pytest.fixture
def folder(tmp_path):
    """Write a network's tables, with lines separated by `|`, and return their folder."""
    count = itertools.count()

    def write(nodes, links, inflows, **others):
        place = tmp_path / f"network{next(count)}"
        place.mkdir()
        if isinstance(inflows, dict):
            inflows = "month,node,inflow|" + "|".join(
                f"{pd.Period('2011-01', 'M') + k},{node},{inflow}"
                for node, series in inflows.items()
                for k, inflow in enumerate(series)
            )
        for name, text in {"nodes": nodes, "links": links, "inflows": inflows, **others}.items():
            if isinstance(text, pd.DataFrame):
                text.to_csv(place / f"{name}.csv", index=False)
            else:
                (place / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")
        return place

    return write


@pytest.fixture
def network(folder):
    return lambda *tables, **others: read_network(folder(*tables, **others))


@pytest.fixture
def random_tables():
    """Small basins in round numbers, so that ties and kinks are the rule."""

    def make(seed, months=4, thresholds=False):
        pick = np.random.default_rng(seed).choice
        nodes, links = [{"node": "r0", "kind": "outlet"}], []
        for k in range(1, 5):
            nodes.append({"node": f"r{k}", "kind": "junction"})
            if pick(2):
                nodes[-1] |= {"kind": "reservoir", "capacity": pick([10, 30])}
                nodes[-1] |= {"initial_storage": pick([0, 10]), "evaporation": pick([0, 0, 0.1])}
            links.append({"link": f"river{k}", "from": f"r{k}", "to": f"r{pick(k)}"})
        for k in range(2):
            start, end = pick(range(1, 5), 2, replace=False)
            links.append({"link": f"canal{k}", "from": f"r{start}", "to": f"r{end}"})
            links[-1] |= {"capacity": pick([5, 10]), "loss": pick([0, 0.2])}
        for k in range(4):
            nodes.append({"node": f"d{k}", "kind": "demand", "permit": pick([5, 10, 20])})
            nodes[-1] |= {"priority": pick([1, 1, 2]), "account": f"a{k % 3}"}
            nodes[-1] |= {"return_share": pick([0, 0.5]), "return_to": f"r{pick(3)}"}
            links.append({"link": f"intake{k}", "from": f"r{pick(range(1, 5))}", "to": f"d{k}"})
        inflows = {f"r{k}": pick([0, 0, 5, 10, 20], months) for k in range(1, 5)}
        if thresholds:
            for node in nodes[1:5]:
                inflows[node["node"]] -= pick([0, 0, 0, 3, 8], months)
                if node["kind"] == "reservoir":
                    node |= {"dead_storage": pick([0, 4, 8]), "evaporation": pick([-0.1, 0, 0.2])}
        return pd.DataFrame(nodes), pd.DataFrame(links), inflows

    return make
