"""A study's own equations, taken from the manual so that the two cannot differ.

In the manual, a line `<!-- appendix: CONDITION -->` says which studies have what follows it, as far
as the next such line or heading. A heading's first condition holds for its subsections too. A
condition names `features`: those joined by spaces must all hold, and `|` separates alternatives.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from hydrogrowth.report.paper.latex import escape
from hydrogrowth.study.data import StudyData

PAGES = ("model.md", "regions.md")
MARKER = re.compile(r"<!-- appendix: (.*?) -->")
_INLINE = re.compile(r"(\$[^$]+\$)|`([^`]+)`|\*\*(.+?)\*\*|\[((?:`[^`]+`|[^]`])+)\]\([^)]*\)")


def manual_page(name: str) -> str:
    """From the wheel, which has its own copy, or else from the checkout."""
    path = Path(__file__).with_name(name)
    return (path if path.is_file() else Path(__file__).parents[3] / "docs" / name).read_text(
        "utf-8"
    )


def features(study: StudyData) -> dict[str, bool]:
    """Whether the study's model has each part, by the name that the manual's conditions use."""
    file, sets, order = study.file, study.structure.sets, study.structure.order
    layout, closure = study.structure.calibration_map.layout, file.closure
    budgets = [*filter(None, [file.budget, *(way.budget for way in file.financing.values())])]
    borrows = file.borrowing or any(way.borrowing for way in file.financing.values())
    through_time = {
        "optimal": sets.looks_ahead,
        "fixed_saving": sets.has_fixed_saving,
        "projections": bool(study.tables.projections),
        "projected_gdp": "real_gdp" in study.tables.projections,
        "stocks": file.capital is not None,
        "aquifer": bool(file.aquifers),
        "risk": file.has_risk,
        "reservoir": bool(file.reservoirs),
        "rights": bool(file.rights),
        "households": sets.separates_households,
        "project": any(shock.kind == "project" for *_, shock in file.every_shock),
        "budget": bool(budgets),
        "debt": any(each.response is not None for each in budgets),
        "borrowing": bool(borrows),
        "social_prices": file.report.social_prices,
    }
    regional_rules = {
        "follows_consumption": closure.government.endswith("-consumption"),
        "follows_revenue": closure.government == "follows-revenue",
        "follows_wages": closure.consumption == "follows-wages",
        "migration": closure.migration == "utility-differentials",
        "return_slope": closure.return_slope is not None,
    }
    return {
        **{name: has and sets.grows for name, has in through_time.items()},
        **{name: has and not sets.grows for name, has in regional_rules.items()},
        **{"always": True, "never": False, "growth": sets.grows},
        "cresh": bool(layout.cresh),
        "quota": bool(sets.quotas),
        "abroad": bool(sets.partners),
        "trade": bool(order.trade),
        "export_demand": any(flow.elasticity is not None for flow in order.trade),
        "specific": any(use.is_specific for use in sets.uses),
        "subsistence": file.elasticities.frisch is not None,
        "costly_trade": any(not pool.converts for pool in order.pools),
        "conversion": any(pool.converts for pool in order.pools),
    }


def holds(condition: str, has: Mapping[str, bool]) -> bool:
    alternatives = [[has[name] for name in each.split()] for each in condition.split("|")]
    return any(map(all, alternatives))


def chosen_blocks(page: str, has: Mapping[str, bool]) -> Iterator[str]:
    """The paragraphs, equations and tables of a page that hold, each after any new headings."""
    trail: list[tuple[str, bool]] = [("", False)]  # the open headings, and whether each holds
    shown, is_on, is_new = set[str](), False, False
    for block in re.findall(
        r"(?ms)^```.*?^```|^<!--.*?-->|^#[^\n]*|^[^\n]+(?:\n(?!```|<!--)[^\n]+)*", page
    ):
        if block.startswith("#"):
            level = len(block) - len(block.lstrip("#"))
            trail = trail[:level]
            is_on, is_new = trail[-1][1], True
            trail.append((block, is_on))
        elif marker := MARKER.fullmatch(block):
            is_on = holds(marker[1], has)
            if is_new:
                trail[-1], is_new = (trail[-1][0], is_on), False
        elif not block.startswith("<!--"):
            is_new = False
            if is_on:
                yield from (heading for heading, _ in trail[2:] if heading not in shown)
                shown.update(heading for heading, _ in trail)
                yield block


def equations(study: StudyData) -> str:
    """The LaTeX of this study's part of the model, under the manual's numbers."""
    has = features(study)
    blocks = (block for name in PAGES for block in chosen_blocks(manual_page(name), has))
    return "\n\n".join(map(as_latex, blocks)).replace("\n\n\\begin{equation", "\n\\begin{equation")


def as_latex(block: str) -> str:
    if block.startswith("#"):
        hashes, title = block.split(" ", 1)
        return f"\\{'sub' * min(len(hashes) - 1, 2)}section*{{{_inline(title)}}}"
    if block.startswith("```math"):
        body = block.removeprefix("```math").removesuffix("```").strip()
        return f"\\begin{{equation*}}\n{body}\n\\end{{equation*}}"
    if block.startswith("|"):
        head, _, *rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in block.splitlines())
        widths = [max(len(row[n]) for row in (head, *rows)) ** 0.6 for n in range(len(head))]
        columns = "".join(
            rf">{{\raggedright\arraybackslash}}"
            rf"p{{\dimexpr{width / sum(widths):.3f}\linewidth-2.1\tabcolsep}}"
            for width in widths
        )
        first, *lines = (" & ".join(map(_inline, row)) + " \\\\\n" for row in (head, *rows))
        return (
            f"\\begin{{center}}\\small\\begin{{tabular}}{{{columns}}}\n\\toprule\n{first}\\midrule\n"
            f"{''.join(lines)}\\bottomrule\n\\end{{tabular}}\\end{{center}}"
        )
    if block.startswith("- "):
        listed = "".join(f"\\item {_inline(item)}\n" for item in re.split(r"(?m)^- ", block)[1:])
        return f"\\begin{{itemize}}\n{listed}\\end{{itemize}}"
    return "\\noindent " * block[0].islower() + _inline(block)  # which ends an equation's sentence


def _inline(text: str) -> str:
    text, parts, end = " ".join(text.split()), [], 0

    def plain(words: str) -> str:
        spelt = escape(f".{words}.")[1:-1]  # which keeps the spaces at its ends
        return spelt.replace(r"\textquotesingle{}", "'")

    for found in _INLINE.finditer(text):
        mathematics, code, bold, link = found.groups()
        parts.append(plain(text[end : found.start()]))
        if code:
            parts.append(f"\\texttt{{{escape(code)}}}")
        else:
            parts.append(mathematics or (f"\\textbf{{{_inline(bold)}}}" if bold else _inline(link)))
        end = found.end()
    return "".join([*parts, plain(text[end:])])
