"""The valley SAM, laid out in the many ways that people lay out a SAM."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from sam import InputError, read_sam


@pytest.fixture(scope="module")
def valley(cases):
    """Read by pandas, so that the reader is not its own reference."""
    return pd.read_csv(cases / "valley" / "sam.csv", index_col=0).fillna(0)


def cells(frame, number=lambda x: f"{x:.12g}" if x else ""):
    rows = [[name, *map(number, row)] for name, row in zip(frame.index, frame.values, strict=True)]
    return [["account", *frame.columns], *rows]


def text(rows, separator=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def totalled(frame, row="Total", column=None):
    frame = frame.copy()
    frame[column or row] = frame.sum(axis=1)
    frame.loc[row] = frame.sum()
    return frame


def beside(rows, labels, at=0):
    return [[*row[:at], label, *row[at:]] for row, label in zip(rows, labels, strict=True)]


def longer(frame):
    return [f"The {name.replace('_', ' in the ')} (current prices)" for name in frame.index]


def listed(frame):
    return [[*key, f"{value:g}"] for key, value in frame.stack().items() if value]


def subtotalled(frame):
    frame = totalled(frame)
    frame.insert(6, "Total sectors", frame.iloc[:, :6].sum(axis=1))
    part = frame.iloc[:6].sum().to_frame("Total sectors").T
    return pd.concat([frame.iloc[:6], part, frame.iloc[6:]])


def checked(frame):
    frame = totalled(frame)
    frame["Check"] = 0.0
    frame.loc["Check"] = 0.0
    return frame


def aligned(frame, columns, opening=""):
    lines = [opening.ljust(14) + "".join(name.rjust(14) for name in columns)]
    for name, row in frame[columns].iterrows():
        lines.append(name.ljust(14) + "".join((f"{x:g}" if x else "").rjust(14) for x in row))
    return "\n".join(lines) + "\n"


NUMBERS = [str(k) for k in range(1, 14)]
GROUPS = ["Sectors", *[""] * 5, "Factors", *[""] * 3, "Others", "", ""]
TITLES = [["Social accounting matrix, valley, 2020"], ["R$ million", "", "2020"], []]
FOOTER = [[], ["Source: own figures, 2021."], ["Note", "Blank cells are zero"]]

LAYOUTS = {
    "titles and footnotes": lambda f: text(TITLES + cells(f) + FOOTER),
    "blank rows": lambda f: text([x for row in cells(f) for x in (row, [""] * 14)]),
    "blank column": lambda f: text(beside(cells(f), [""] * 14, 7)),
    "far from the corner": lambda f: text([[]] * 120 + [[""] * 25 + row for row in cells(f)]),
    "no corner": lambda f: text([cells(f)[0][1:], *cells(f)[1:]], quoting=csv.QUOTE_ALL),
    "totals": lambda f: text(cells(totalled(f))),
    "totals in Portuguese": lambda f: text(cells(totalled(f, "Total das despesas", "SOMA"))),
    "totals of another name": lambda f: text(cells(totalled(f, "All"))),
    "totals unlike each other": lambda f: text(cells(totalled(f, "Outlays", "Income"))),
    "totals without labels": lambda f: text(cells(totalled(f, ""))),
    "totals first": lambda f: text(cells(totalled(f).iloc[np.r_[13, :13], np.r_[13, :13]])),
    "subtotals": lambda f: text(cells(subtotalled(f))),
    "checks": lambda f: text(cells(checked(f), "{:g}".format)),
    "checks in words": lambda f: text(beside(cells(f), ["Balanced?", *["OK"] * 13], 14)),
    "memo after totals": lambda f: text([*cells(totalled(f)), ["Jobs", 5, 7, 9, 11, 200, 900]]),
    "memo apart": lambda f: text([*cells(f), [], ["Jobs", 5, 7, 9, 11, 200, 900]]),
    "long names before": lambda f: text(beside(cells(f), ["Name", *longer(f)])),
    "long names after": lambda f: text(beside(cells(f), ["Name", *longer(f)], 1)),
    "long names above": lambda f: text([["", *longer(f)], *cells(f)]),
    "long names below": lambda f: text([cells(f)[0], ["", *longer(f)], *cells(f)[1:]]),
    "long names on both sides": lambda f: text(
        beside([["", *longer(f)], *cells(f)], ["", "", *longer(f)])
    ),
    "index column": lambda f: text(beside(cells(f), ["", *range(13)])),
    "numbered as well": lambda f: text(
        beside([cells(f)[0], ["", *NUMBERS], *cells(f)[1:]], ["", "", *NUMBERS], 1)
    ),
    "columns by number": lambda f: text(beside([["", *NUMBERS], *cells(f)[1:]], ["No.", *NUMBERS])),
    "number after the name": lambda f: text(
        beside([["", *NUMBERS], *cells(f)[1:]], ["", *NUMBERS], 1)
    ),
    "number in the label": lambda f: text(
        cells(
            f.set_axis([f"{k}. {name}" for k, name in enumerate(f.index, 1)]).set_axis(
                [f"({k})" for k in NUMBERS], axis=1
            )
        )
    ),
    "one column by another name": lambda f: edited(f, 0, 13, "abroad"),
    "multipliers below": lambda f: text(
        [*cells(f), [], ["Multipliers"], *cells(f / f.sum() + np.eye(13) * 0.1)]
    ),
    "coefficients first": lambda f: text([*cells(f / f.sum()), [], *cells(f)]),
    "abbreviated columns": lambda f: text(cells(f.rename(columns=lambda name: name[:4] + "."))),
    "only the columns numbered": lambda f: text([["", *NUMBERS], *cells(f)[1:]]),
    "merged groups": lambda f: text(beside([["", *GROUPS], *cells(f)], ["", "", *GROUPS])),
    "headings among rows": lambda f: text([*cells(f)[:7], ["Factors"], ["Capital"], *cells(f)[7:]]),
    "header repeated": lambda f: text([*cells(f)[:8], cells(f)[0], *cells(f)[8:], cells(f)[0]]),
    "labels at both ends": lambda f: text([[*row, row[0]] for row in cells(f)]),
    "smaller matrix below": lambda f: text(
        [*cells(f), [], ["Summary"], *cells(f.iloc[[5, 6, 10, 11], [5, 6, 10, 11]])]
    ),
    "columns shuffled": lambda f: text(cells(f.iloc[:, ::-1])),
    "letter case": lambda f: text(cells(f.rename(columns=str.upper))),
    "spaces for underscores": lambda f: text(
        cells(f.rename(columns=lambda s: s.replace("_", " ")))
    ),
    "padding": lambda f: text([[f" {cell}\u00a0 " for cell in row] for row in cells(f)]),
    "dashes": lambda f: text(cells(f, lambda x: f"{x:g}" if x else " – ")),
    "currency": lambda f: text(cells(f, lambda x: f"R$ {x:.0f},00" if x else "R$ -"), ";"),
    "exponents": lambda f: text(cells(f, "{:.5E}".format)),
    "ragged": lambda f: "\n".join(line.rstrip(",") for line in text(cells(f)).split("\n")),
    "trailing separators": lambda f: text([[*row, "", ""] for row in cells(f)]),
    "tabs": lambda f: text(cells(f), "\t"),
    "bars": lambda f: text(cells(f), "|"),
    "declared separator": lambda f: "sep=;\n" + text(cells(f), ";"),
    "spaces": lambda f: text(cells(f, "{:g}".format), " "),
    "aligned": lambda f: aligned(f, list(f.columns)),
    "Windows line ends": lambda f: text(cells(f), end="\r\n"),
    "old Mac line ends": lambda f: text(cells(f), end="\r"),
    "no last line end": lambda f: text(cells(f)).rstrip("\n"),
    "list": lambda f: text([["row", "column", "value"], *listed(f)]),
    "list without header": lambda f: text(listed(f)),
    "list from gdxdump": lambda f: text([["Dim1", "Dim2", "Val"], *listed(f)]),
    "list with titles": lambda f: text(
        [*TITLES, ["Linha", "Coluna", "Valor (R$)"], *listed(f), [], ["Fonte: IBGE"]], ";"
    ),
    "list by column": lambda f: text([["col", "row", "value"], *listed(f.T)]),
    "list of payers": lambda f: text([["payer", "receiver", "amount"], *listed(f.T)]),
    "list following money": lambda f: text([["from", "to", "value"], *listed(f.T)]),
    "list following goods": lambda f: text([["from", "to", "value"], *listed(f)]),
    "list with more columns": lambda f: text(
        [["year", "value", "row", "col"], *([2020, v, r, c] for r, c, v in listed(f))]
    ),
    "list with totals": lambda f: text([["row", "col", "value"], *listed(totalled(f))]),
    "list with spaces": lambda f: text(listed(f), " "),
    "GAMS table in parts": lambda f: (
        "$title valley\n* Table OLD(a,b)\nSet u / a, b /;\nTable SAM(u,v) 'the SAM'\n"
        + aligned(f, list(f.columns[:7]))
        + "\n"
        + aligned(f, list(f.columns[7:]), "+")
        + ";\nTable sigma(i,*)\n      low  high\nrice  0.5   2\n;"
    ),
    "GAMS table with commas": lambda f: f"Table SAM(u,v)\n$ondelim\n{text(cells(f))}$offdelim\n;",
    "GAMS list": lambda f: (
        "Parameters\n x(u) 'other'\n sam(u,v) 'flows, R$/year'\n / "
        + ", ".join(f"{r}.{c} = {v}" for r, c, v in listed(f))
        + " /;"
    ),
    "GAMS entries alone": lambda f: "".join(f"{r} .{c}  {v}\n" for r, c, v in listed(f)),
}


def read(tmp_path, content, name="sam.txt", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sam(path, **options)


def assert_same(sam, frame):
    assert sorted(sam.accounts) == sorted(frame.index)
    found = sam.to_frame().loc[frame.index, frame.columns]
    np.testing.assert_allclose(found, frame, rtol=1e-14)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_gives_the_same_sam(tmp_path, valley, layout):
    assert_same(read(tmp_path, LAYOUTS[layout](valley)), valley)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_keeps_an_imbalance(tmp_path, valley, layout):
    changed = valley.copy()
    changed.loc["industry", "services"] += 40
    if layout in (
        "abbreviated columns",
        "only the columns numbered",
        "memo apart",
    ):  # balance was the evidence for these
        with pytest.raises(InputError, match="--range"):
            read(tmp_path, LAYOUTS[layout](changed))
    else:
        assert_same(read(tmp_path, LAYOUTS[layout](changed)), changed)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, valley, encoding):
    names = {"water": "água", "services": "serviços", "industry": "indústria e construção"}
    accented = valley.rename(index=names, columns=names)
    assert_same(read(tmp_path, text(cells(accented)).encode(encoding)), accented)


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman", "cp1251"])
def test_other_code_pages_may_be_given(tmp_path, valley, encoding):
    names = {"services": "услуги" if encoding == "cp1251" else "serviços"}
    accented = valley.rename(index=names, columns=names)
    content = text(cells(accented)).encode(encoding)
    assert_same(read(tmp_path, content, encoding=encoding), accented)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\u202f,", "'."])
@pytest.mark.parametrize(("scale", "decimals"), [(1234.25, 2), (100, 0), (10_000, 0)])
def test_number_formats(tmp_path, valley, separator, marks, scale, decimals):
    def number(x):
        return f"{x:,.{decimals}f}".translate(str.maketrans(",.", marks))

    # With a point for thousands and commas between cells, only the balance shows the meaning.
    assert_same(read(tmp_path, text(cells(valley * scale, number), separator)), valley * scale)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_numbers_that_read_both_ways_need_the_option(tmp_path, valley, separator):
    content = text(cells(valley, lambda x: f"{x:.3f}" if x else ""), separator)
    with pytest.raises(InputError, match=r"cell B2.*'2\.000' is ambiguous.*--decimal"):
        read(tmp_path, content)
    assert_same(read(tmp_path, content, decimal="point"), valley)


@pytest.mark.parametrize("minus", ["-5", "−5", "(5)", "5-", "- 5", "-$5", "$ (5.00)"])
def test_negative_numbers(tmp_path, minus):
    assert read(tmp_path, f",a,b\na,0,{minus}\nb,{minus},0\n").flows.tolist() == [[0, -5], [-5, 0]]


@pytest.mark.parametrize("merged", [False, True])
def test_repeated_names_take_their_groups(tmp_path, merged):
    groups = ["A", "", "C", "", "F"] if merged else ["A", "A", "C", "C", "F"]
    names = ["farm", "mill", "farm", "mill", "work"]
    flows = np.arange(25.0).reshape(5, 5) ** 2
    body = [[g, n, *row] for g, n, row in zip(groups, names, flows, strict=True)]
    sam = read(tmp_path, text([["", "", *groups], ["", "", *names], *body]))
    assert sam.accounts == ("A.farm", "A.mill", "C.farm", "C.mill", "F.work")
    assert (sam.flows == flows).all()


def test_headings_among_the_rows_are_groups(tmp_path):
    sam = read(tmp_path, ",a,b,a,b\nMakers\na,,,4,\nb,,,,5\nGoods\na,1,3,,\nb,3,2,,\n")
    assert sam.accounts == ("Makers.a", "Makers.b", "Goods.a", "Goods.b") and sam.balanced


def test_subtotals_under_another_name_are_set_aside(tmp_path, valley):
    names = {"Total sectors": "production"}
    frame = subtotalled(valley).rename(index=names, columns=names)
    assert_same(read(tmp_path, text(cells(frame))), valley)
    assert_same(read(tmp_path, text(cells(frame.drop(columns="production")))), valley)
    assert_same(read(tmp_path, text(listed(subtotalled(valley)))), valley)


def test_three_levels_from_pandas(tmp_path):
    index = pd.MultiIndex.from_product([["N", "S"], ["act", "com"], ["x", "y"]], names=list("abc"))
    frame = pd.DataFrame(np.arange(64.0).reshape(8, 8) ** 2, index, index)
    sam = read(tmp_path, frame.to_csv())
    assert sam.accounts[:3] == ("N.act.x", "N.act.y", "N.com.x")
    assert (sam.flows == frame.values).all()


@pytest.mark.parametrize(
    "names",
    [["0191", "0192", "5100"], ["1", "2", "3"], ["a", "A", "b"], ["row", "col", "value"],
     ["NA", "E", "INF"], ["farm", "residual", "balance"]],
)  # fmt: skip
def test_labels_that_look_like_something_else(tmp_path, names):
    frame = pd.DataFrame([[0, 7, 5], [4, 0, 9], [8, 6, 0]], names, names)
    assert_same(read(tmp_path, text(cells(frame))), frame)


def edited(frame, row, column, value):
    rows = cells(frame)
    rows[row][column] = value
    return text(rows)


REFUSED = {
    r"cell F2 on line 2 \(row 'rice_north', column 'industry'\): 'n/a'": (
        lambda f: edited(f, 1, 5, "n/a")
    ),
    "'nan' is not a finite": lambda f: edited(f, 1, 5, "nan"),
    "'inf' is not a finite": lambda f: edited(f, 1, 5, "inf"),
    "'1e999' is not a finite": lambda f: edited(f, 1, 5, "1e999"),
    "'1_4' is not a finite": lambda f: edited(f, 1, 5, "1_4"),
    "'14%' is not a finite": lambda f: edited(f, 1, 5, "14%"),
    "'1 4' is not a finite": lambda f: edited(f, 1, 5, "1 4"),
    "formula without a saved result": lambda f: edited(f, 1, 5, "=7+7"),
    "'9,5' does not fit a decimal point, as in '14.5'": (
        lambda f: edited(f, 1, 5, "14.5").replace(",9,3,", ',"9,5",3,')
    ),
    "'industry'.*no column has that label. Did you mean 'industri'": (
        lambda f: edited(f.assign(industry=2 * f["industry"]), 0, 5, "industri")
    ),
    "row 6 holds numbers.*has no label": lambda f: edited(f, 5, 0, ""),
    r"'land' labels more than one row \(10 and 11\)": lambda f: edited(f, 10, 0, "land"),
    "'investment'.*no row has that label": lambda f: text(cells(f)[:-2]),
    "'extra'.*no row has that label": lambda f: text(
        beside(cells(f), ["extra", 5, *[""] * 12], 14)
    ),
    "'other'.*no column has that label": lambda f: text([*cells(f), ["other", 5]]),
    "column O holds numbers.*separator": lambda f: text(cells(f)).replace(",14,2,", ",14,5,2,"),
    "cut short": lambda f: text(cells(f))[:-10],
    "never closed": lambda f: text(cells(f)).replace("land,6", '"land,6'),
    "more than one matrix.*A16 and at A1": lambda f: text([*cells(f), [], *cells(f * 2)]),
    "more than one matrix.*--range": lambda f: text([[*row, "", *row] for row in cells(f)]),
    "not the sum of the rows": lambda f: text([*cells(f)[:7], ["Subtotal", 1, 2], *cells(f)[7:]]),
    "line 2 and line 3 both give": lambda f: text(
        [["row", "col", "value"], listed(f)[0], *listed(f)]
    ),
    "line 3: expected a row label": (
        lambda f: text([["row", "col", "value"], listed(f)[0], ["land", "water"], *listed(f)[1:]])
    ),
    "several columns of numbers": lambda f: text(
        [["row", "col", "2019", "2020"], *([*line, 1] for line in listed(f))]
    ),
    "could follow the money": lambda f: "from,to,value\na,b,1\nb,a,1\n",
    "does not lie under exactly one": lambda f: "Table S(a,b)\n   a      b\na      1\nb  1;",
    "no closing slash": lambda f: "Parameter s(a,b) / a.b 1, b.a 1",
    "is empty": lambda f: " \n",
    "No SAM found": lambda f: text([row[1:] for row in cells(f, "{:g}".format)[1:]]),
    "has no flows": lambda f: text(cells(f * 0)),
    "a web page": lambda f: "<html><table></table></html>",
    "not text": lambda f: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_files_are_refused_with_their_cause(tmp_path, valley, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, REFUSED[message](valley))
    assert "sam.txt" in str(refusal.value)


def test_a_range_chooses_between_two_matrices(tmp_path, valley):
    content = text([*cells(valley), [], *cells(valley * 2)])
    assert_same(read(tmp_path, content, range="a16:$N$29"), valley * 2)
    with pytest.raises(InputError, match="not a range"):
        read(tmp_path, content, range="A16")


def test_a_range_that_cuts_the_matrix_says_so(tmp_path, valley):
    sam = read(tmp_path, text(cells(valley)), range="A1:M13")
    assert any(note.startswith("Warning") and "'world'" in note for note in sam.history)


def test_history_says_what_was_set_aside(tmp_path, valley):
    frame = totalled(valley)
    frame.loc["Total", "land"] = 99
    history = " ".join(read(tmp_path, text(TITLES + cells(frame), ";")).history)
    for words in ("semicolons", "13 accounts in B5:N17", "row 18 ('Total')", "total is 99"):
        assert words in history


def test_a_transposed_sam_is_suspected(tmp_path, valley):
    assert "--transpose" in read(tmp_path, text(cells(valley.T))).history[-1]
