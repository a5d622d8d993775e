"""The LaTeX files and the figures of a paper's folder, and a document that holds them all."""

import io
from collections.abc import Iterator, Mapping

from hydrogrowth.report.names import showing
from hydrogrowth.report.page import Page
from hydrogrowth.report.paper import latex
from hydrogrowth.report.paper.tables import main_tables, slug
from hydrogrowth.results.results import ResultTables

TABLES, FIGURES = "tables", "figures"
_OPENING = rf"""\documentclass[a4paper]{{article}}
\ifdefined\Umathchar\else
\usepackage[T1]{{fontenc}}
\IfFileExists{{lmodern.sty}}{{\usepackage{{lmodern}}}}{{}}
\fi
\usepackage[margin=2cm]{{geometry}}
\usepackage{{{latex.PACKAGES}}}
\setlength{{\emergencystretch}}{{3em}}
"""


def table_files(results: ResultTables) -> dict[str, str]:
    with showing(results.study.tables.names, results.study.tables.role):
        return {
            f"{TABLES}/{name}.tex": latex.NEEDS + latex.table(table, f"tab:{name}")
            for name, table in main_tables(results).items()
        }


def figure_files(pages: Mapping[str, Page]) -> Iterator[tuple[str, str, bytes]]:
    """Each figure of these reports: its file, its caption and its PDF. The keys begin the names."""
    for kind, page in pages.items():
        heading, figures, count = "", iter(page.figures().values()), 0
        for block in page.blocks:
            if block["kind"] == "section" and block["text"].startswith("Scenario '"):
                heading = block["text"]  # the captions under it do not name it
            if block["kind"] == "figure":
                image, count = io.BytesIO(), count + 1
                next(figures).savefig(image, format="pdf", metadata={"CreationDate": None})
                name = f"{FIGURES}/{kind}-{count:02}-{slug(block['text'], 5)}.pdf"
                yield name, f"{heading}. {block['text']}".removeprefix(". "), image.getvalue()


def document(
    results: ResultTables,
    tables: list[str],
    captions: Mapping[str, str],
    notes: list[str],
    appendix: str,
) -> str:
    """A document of every table and figure, and then the appendix. `notes` come first."""
    study = results.study
    lines = [
        _OPENING + f"\\title{{{latex.escape(study.title)}}}\n\\author{{}}\n\\date{{}}",
        "\\begin{document}\n\\maketitle",
        latex.escape(study.file.description),
        latex.items(notes),
        "\\section{Tables}",
        *(f"\\input{{{name}}}" for name in tables),
        "\\clearpage\n\\section{Figures}",
    ]
    for number, (name, caption) in enumerate(captions.items(), 1):
        lines.append(
            "\\begin{figure}[!htbp]\\centering\n\\includegraphics"
            f"[width=\\linewidth,height=0.8\\textheight,keepaspectratio]{{{name}}}\n"
            f"\\caption{{{latex.escape(caption)}}}\n\\end{{figure}}"
        )
        lines += ["\\clearpage"] * (number % 12 == 0)  # LaTeX can hold back only so many
    lines += [f"\\clearpage\n\\appendix\n\\input{{{appendix}}}", "\\end{document}\n"]
    return "\n\n".join(filter(None, lines))
