"""`cache`."""

from typing import Annotated

import typer

from hydrogrowth.cli.terminal import console
from hydrogrowth.files import cache as store
from sam import InputError


def cache(clear: Annotated[bool, typer.Option("--clear", help="Empty it.")] = False) -> None:
    """Show or clear the cache of recorded models."""
    if (folder := store.folder()) is None:
        console().print(f"The cache is off, because {store.VARIABLE} is 'off'.")
        return
    if clear:
        try:
            store.shrink(0)
        except OSError as error:
            raise InputError(f"Cannot clear {folder}: {error.strerror}.") from error
    sizes = store.entries().values()
    console().print(
        f"{folder} holds {len(sizes)} entries, {sum(sizes) / 1e6:.1f} MB of at most "
        f"{store.limit() / 1e6:g} MB. Set {store.VARIABLE} to move it or turn it off, and "
        f"{store.LIMIT_VARIABLE} to change its limit."
    )
