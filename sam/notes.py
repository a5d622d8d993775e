"""Doubts about a table that was nevertheless read, on their way to the user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTORS: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class InputWarning(UserWarning):
    """A file was read in the likelier of two ways. The message names the cell and the other way."""


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather the notes on every table that is read inside the block, each note once.

    Blocks may nest, and a note then reaches all of them. Outside any block, a note is issued as
    an `InputWarning`, so that it is never lost.

    Yields:
        A list of sentences, which grows as tables are read.
    """
    notes: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), notes))
    try:
        yield notes
    finally:
        _COLLECTORS.reset(token)


def pending_notes() -> list[str]:
    """The notes of the outermost `collect_notes` block, if any. Remove one once it is shown."""
    return next(iter(_COLLECTORS.get()), [])


def note(text: str) -> None:
    """Pass a doubt about an input to `collect_notes`, or else issue it as an `InputWarning`."""
    collectors = _COLLECTORS.get()
    for notes in collectors:
        if text not in notes:
            notes.append(text)
    if not collectors:
        warnings.warn(text, InputWarning, stacklevel=3)
