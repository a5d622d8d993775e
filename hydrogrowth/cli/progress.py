"""Showing what a command is doing, and the time so far.

Every command runs inside `reporting`, which prints a line whenever it has been silent for some
seconds. `doing` names the step for that line. Commands that are always slow use `steps`, which
shows each step as it starts.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from rich.text import Text

from hydrogrowth.cli.terminal import console

SILENCE = 4.0  # seconds without a line, or a tenth of the time so far if that is longer


@dataclass
class _Status:
    step: str = ""
    ends: float = 0.0  # when the step is expected to end, as a time so far
    started: float = field(default_factory=time.monotonic)
    shown: float = 0.0  # the time so far at the last line
    is_live: bool = False  # whether the terminal shows a running clock instead

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def __rich__(self) -> Text:
        left = self.ends - self.seconds
        amount = f"{left:.0f} s" if left < 120 else f"{left / 60:,.0f} min"
        return Text(
            f"{self.step}{f', about {amount} to go' * (left > 0.5)}... {self.seconds:.0f} s"
        )

    def show(self, errors: bool = False) -> None:
        self.shown = self.seconds
        print(self.__rich__().plain, file=sys.stderr if errors else sys.stdout, flush=True)


_status = _Status()


def doing(step: str, seconds_left: float | None = None) -> None:
    """Name the current step, which is shown only if the command takes long."""
    _status.step, _status.ends = step, _status.seconds + (seconds_left or 0)


@contextmanager
def reporting(first_step: str, errors: bool) -> Iterator[None]:
    """Start the clock. With `errors`, lines go to standard error, clear of any printed data."""
    global _status
    _status, finished = _Status(first_step), threading.Event()

    def watch() -> None:
        with suppress(OSError):  # the reader of a pipe has gone
            while not finished.wait(SILENCE / 8):
                silent = _status.seconds - _status.shown
                if not _status.is_live and silent > max(SILENCE, _status.seconds / 10):
                    _status.show(errors)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows a step: with a running clock on a terminal, else as a line."""

    def announce(step: str) -> None:
        doing(step)
        _status.show()

    if not (screen := console()).is_terminal:
        yield announce
        return
    _status.is_live = True
    try:
        with screen.status(_status):
            yield doing
    finally:
        _status.is_live, _status.shown = False, _status.seconds
