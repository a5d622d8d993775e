"""A SAM among the parameters of a GDX file, read by GAMS's own library (the extra `gams`)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sam.errors import InputError
from sam.files.grid import MAX_CELLS
from sam.layouts.gams import Symbol


def is_gdx(data: bytes) -> bool:
    return b"GAMSGDX" in data[:64]


def gdx_symbols(path: Path) -> list[Symbol]:
    """The parameters that could hold a SAM: those with an even number of indices."""
    try:
        import gams_gdxgmd
        from gams.core import gdx
    except ImportError:
        raise InputError(
            f"{path} is a GDX file. To read it, run: pip install 'hydrogrowth[gams]'\n"
            f"Or export the SAM with GAMS: gdxdump {path.name} symb=SAM format=csv output=sam.csv"
        ) from None
    handle = gdx.new_gdxHandle_tp()
    is_loaded, reason = gdx.gdxCreateD(handle, gams_gdxgmd.directory, gdx.GMS_SSSIZE)
    if not is_loaded:
        raise InputError(f"{path} cannot be read, since GAMS's library does not load: {reason}")
    try:
        symbols = list(_parameters(gdx, handle)) if gdx.gdxOpenRead(handle, str(path))[0] else None
        if symbols is None or gdx.gdxErrorCount(handle):
            raise InputError(f"{path} is damaged, or is not a GDX file. Write it again from GAMS.")
        return symbols
    finally:
        gdx.gdxClose(handle)
        gdx.gdxFree(handle)


def _parameters(gdx: Any, handle: Any) -> Iterator[Symbol]:
    special = {gdx.GMS_SV_EPS: "0", gdx.GMS_SV_NA: "NA", gdx.GMS_SV_UNDEF: "UNDF"}
    for number in range(1, gdx.gdxSystemInfo(handle)[1] + 1):
        _, name, indices, kind = gdx.gdxSymbolInfo(handle, number)
        if kind != gdx.GMS_DT_PAR or not indices or indices % 2:
            continue
        symbol, half = Symbol(name, "parameter", unit="record"), indices // 2
        count = gdx.gdxDataReadStrStart(handle, number)[1]
        if count > MAX_CELLS:
            symbol.problem, count = f"'{name}' has over {MAX_CELLS:,} cells. Aggregate it.", 0
        for record in range(1, count + 1):
            _, labels, (value, *_), _ = gdx.gdxDataReadStr(handle)
            row, column = ".".join(labels[:half]), ".".join(labels[half:])
            symbol.cells.append((row, column, special.get(value) or repr(value), record))
        gdx.gdxDataReadDone(handle)
        yield symbol
