"""IBGE's regional accounts (Contas Regionais, conta de produção), as published."""

import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.files.grid import Grid, text_of
from sam.files.workbook import Workbook
from sam.names import fold
from sam.regions.totals import spread

MAX_WORKBOOK_BYTES, MAX_WORKBOOKS = 20_000_000, 200
LEAST_VALUE_ADDED = 0.02  # of output: a loss-making year is no basis for factor shares
_SUFFIXES = (".xls", ".xlsx", ".ods")

# Each state's code, name, and the approximate latitude and longitude of its capital.
_STATES = """RO Rondônia -8.76 -63.90; AC Acre -9.97 -67.81; AM Amazonas -3.12 -60.02;
RR Roraima 2.82 -60.67; PA Pará -1.46 -48.50; AP Amapá 0.03 -51.07; TO Tocantins -10.18 -48.33;
MA Maranhão -2.53 -44.30; PI Piauí -5.09 -42.80; CE Ceará -3.73 -38.53;
RN Rio Grande do Norte -5.79 -35.21; PB Paraíba -7.12 -34.86; PE Pernambuco -8.05 -34.88;
AL Alagoas -9.67 -35.74; SE Sergipe -10.91 -37.07; BA Bahia -12.97 -38.50;
MG Minas Gerais -19.92 -43.94; ES Espírito Santo -20.32 -40.34; RJ Rio de Janeiro -22.91 -43.20;
SP São Paulo -23.55 -46.63; PR Paraná -25.43 -49.27; SC Santa Catarina -27.60 -48.55;
RS Rio Grande do Sul -30.03 -51.23; MS Mato Grosso do Sul -20.47 -54.62;
MT Mato Grosso -15.60 -56.10; GO Goiás -16.69 -49.26; DF Distrito Federal -15.79 -47.88"""
STATES = pd.DataFrame(
    [(w[0], " ".join(w[1:-2]), *map(float, w[-2:])) for w in map(str.split, _STATES.split(";"))],
    columns=["region", "name", "latitude", "longitude"],
).set_index("region")

# How each activity's heading begins, and the first level-68 code that belongs to it.
_ACTIVITIES = {
    "crops": ("agricultura", "0191"),
    "livestock": ("pecuaria", "0192"),
    "forestry_fishing": ("producao florestal", "0280"),
    "mining": ("industrias extrativas", "0580"),
    "manufacturing": ("industrias de transformacao", "1091"),
    "utilities": ("eletricidade", "3500"),
    "construction": ("construcao", "4180"),
    "trade": ("comercio", "4500"),
    "transport": ("transporte", "4900"),
    "hotels_restaurants": ("alojamento", "5500"),
    "information": ("informacao", "5800"),
    "finance": ("atividades financeiras", "6480"),
    "real_estate": ("atividades imobiliarias", "6800"),
    "business_services": ("atividades profissionais", "6980"),
    "public_services": ("administracao", "8400"),
    "private_education_health": ("educacao e saude privadas", "8592"),
    "other_services": ("artes", "9080"),
    "domestic_services": ("servicos domesticos", "9700"),
}
_CODES = """0191 0192 0280 0580 0680 0791 0792 1091 1092 1093 1100 1200 1300 1400 1500 1600 1700
1800 1991 1992 2091 2092 2093 2100 2200 2300 2491 2492 2500 2600 2700 2800 2991 2992 3000 3180 3300
3500 3680 4180 4500 4580 4680 4900 5000 5100 5280 5500 5600 5800 5980 6100 6280 6480 6800 6980 7180
7380 7700 7880 8000 8400 8591 8592 8691 8692 9080 9480 9700"""
GROUP_OF_CODE = {
    code: [name for name, (_, first) in _ACTIVITIES.items() if first <= code][-1]
    for code in _CODES.split()
} | {"8691": "public_services"}
GOODS = ("crops", "livestock", "forestry_fishing", "mining", "manufacturing")
_BLOCKS = {"valor bruto da producao": "output", "valor adicionado": "value_added"}


@dataclass(frozen=True, eq=False)
class RegionalAccounts:
    """IBGE's production accounts of the states, in R$ million at current prices.

    Attributes:
        output: Gross output, with a row by activity and a column by state.
        value_added: Gross value added, in the same shape.
    """

    output: pd.DataFrame
    value_added: pd.DataFrame

    @property
    def capitals(self) -> pd.DataFrame:
        """The approximate latitude and longitude of each state's capital."""
        return STATES.loc[self.output.columns].copy()

    def by_sector(
        self,
        national_output: pd.Series,
        groups: dict[str, str] | None = None,
        prior: pd.DataFrame | None = None,
    ) -> "RegionalAccounts":
        """The accounts for the sectors of a national table, by `spread`.

        Args:
            national_output: Each sector's output in the nation.
            groups: Each sector's activity, or several joined by "+". Sectors named by IBGE's
                level-67 or level-68 codes need none.
            prior: Regional patterns for some sectors, as in `spread`.

        Returns:
            Accounts with a row by sector, in the unit of `national_output`. A sector has the
            ratio of value added to output that its activity has in that state.

        Raises:
            InputError: If a sector has no activity, or an unknown one.
        """
        groups = ibge_groups(national_output.index) if groups is None else groups
        members = {g: [fold(part).strip() for part in g.split("+")] for g in groups.values()}
        for part in (part for parts in members.values() for part in parts):
            if part not in self.output.index:
                known = suggest(part, self.output.index)
                raise InputError(f"'{part}' is not an activity of the regional accounts. {known}")
        made, added = (
            pd.DataFrame({group: table.loc[parts].sum() for group, parts in members.items()}).T
            for table in (self.output, self.value_added)
        )
        output = spread(made, national_output, groups, prior)
        ratio = (added / made.where(made > 0)).fillna(0).clip(lower=LEAST_VALUE_ADDED)
        return RegionalAccounts(output, output * ratio.loc[output.index.map(groups)].to_numpy())


def ibge_groups(sectors: Iterable[str]) -> dict[str, str]:
    """The regional accounts' activity for each sector whose name holds a level-68 code."""
    groups = {}
    for sector in sectors:
        code = re.match(r"(?:a_)?(\d{3,4})(?!\d)", sector)
        if not code or code[1].zfill(4) not in GROUP_OF_CODE:
            raise InputError(
                f"'{sector}' does not begin with a code of IBGE's level 67 or 68. Give groups, "
                f"which put each sector in one of: {', '.join(_ACTIVITIES)}."
            )
        groups[sector] = GROUP_OF_CODE[code[1].zfill(4)]
    return groups


def read_regional_accounts(path: str | Path, year: int) -> RegionalAccounts:
    """Read IBGE's production accounts of the 27 states.

    Args:
        path: IBGE's zip file (Contas Regionais, conta de produção), or a folder of its workbooks.
        year: The year to read.

    Returns:
        Output and value added of 18 activities in each state, in R$ million at current prices.

    Raises:
        InputError: If a state, an activity or the year is missing, or the states do not add up
            to Brazil.
    """
    path = Path(path)
    found: dict[str, pd.DataFrame] = {}
    by_name = {fold(name): code for code, name in STATES["name"].items()}
    for name, book in _workbooks(path):
        place, table = _production_account(book, name, year)
        code = by_name.get(place, place)
        if code not in STATES.index and code != "brasil" and not code.startswith("regiao"):
            raise InputError(f"{name} is for '{place}', which is not a state. Remove it.")
        if code in found:
            raise InputError(f"{path} holds two workbooks for '{code}'. Keep one.")
        found[code] = table
    if missing := [name for code, name in STATES["name"].items() if code not in found]:
        raise InputError(f"{path} has no workbook for {missing[0]}. Give all of IBGE's files.")
    states = pd.concat({code: found[code] for code in STATES.index}, axis=1)
    if "brasil" in found:
        summed = sum(found[code] for code in STATES.index)
        if not np.allclose(summed, found["brasil"], rtol=1e-4):
            raise InputError(f"{path}: the states do not add up to Brazil. Use one edition.")
    return RegionalAccounts(*(states.xs(name, axis=1, level=1) for name in _BLOCKS.values()))


def _workbooks(path: Path) -> Iterator[tuple[str, Workbook]]:
    def wanted(file: Path) -> bool:
        return file.suffix.lower() in _SUFFIXES and not file.name.startswith((".", "~"))

    if path.is_dir():
        yield from ((str(f), Workbook(f)) for f in sorted(path.rglob("*")) if wanted(f))
        return
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
            members = [each for each in archive.infolist() if wanted(Path(each.filename))]
            sizes = [each.file_size for each in members]
            if len(sizes) > MAX_WORKBOOKS or max(sizes, default=0) > MAX_WORKBOOK_BYTES:
                raise InputError(f"{path} is far larger than IBGE's regional accounts. Check it.")
            for k, member in enumerate(members):
                copy = Path(scratch) / f"{k}{Path(member.filename).suffix}"
                copy.write_bytes(archive.read(member))
                name = f"{path}, {member.filename}"
                try:
                    book = Workbook(copy)
                except InputError as error:
                    raise InputError(str(error).replace(str(copy), name)) from error
                yield name, book
    except (OSError, zipfile.BadZipFile, RuntimeError, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Give IBGE's zip file of the production account, or a "
            "folder of its workbooks."
        ) from error


def _production_account(book: Workbook, name: str, year: int) -> tuple[str, pd.DataFrame]:
    table = pd.DataFrame(np.nan, list(_ACTIVITIES), list(_BLOCKS.values()))
    place = ""
    for sheet in book.names:
        grid = book.grid(sheet)
        labels = [fold(text_of(cell)) for cell in grid.column(0)]
        for row, label in enumerate(labels[:-3]):
            block = next((v for start, v in _BLOCKS.items() if label.startswith(start)), None)
            if block is None or labels[row + 3] != "ano":
                continue
            place, heading = place or labels[row + 1], labels[row + 2]
            for activity, (start, _) in _ACTIVITIES.items():
                if heading.startswith(start):
                    where = f"{name}, sheet '{sheet}'"
                    table.loc[activity, block] = _current_value(grid, labels, row + 3, year, where)
    if table.isna().any(axis=None):
        raise InputError(
            f"{name} has no output and value added for '{table.isna().any(axis=1).idxmax()}'. "
            "Give IBGE's production account by activity (conta de produção), unedited."
        )
    return place, table


def _current_value(grid: Grid, labels: list[str], header: int, year: int, where: str) -> float:
    columns = [k for k, cell in enumerate(grid.row(header)) if "corrente" in fold(text_of(cell))]
    years: list[str] = []
    for row in range(header + 1, len(labels)):
        if not labels[row][:4].isdigit():
            break
        years.append(labels[row][:4])
        if years[-1] == str(year) and columns:
            value = grid.cell(row, columns[0])
            if isinstance(value, str):
                raise InputError(f"{where}, cell {grid.address(row, columns[0])} is not a number.")
            return value
    span = f"it covers {years[0]} to {years[-1]}" if years and columns else "use it unedited"
    raise InputError(f"{where} has no current value for {year}: {span}.")
