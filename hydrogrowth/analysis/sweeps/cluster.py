"""Reaching a Dask cluster, and saying what is wrong with it."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from sam import InputError

_SAVED = "Batches that were finished are saved in the output folder, and the same command resumes"


@contextmanager
def cluster_client(scheduler: Any) -> Iterator[Any]:
    """A Dask client as it is, or one connected to an address. None stays None."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the extra: pip install '.[cluster]'."
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from None
    log = logging.getLogger("distributed.client")
    log.addFilter(_has_no_traceback)
    try:
        yield client
    finally:
        with suppress(OSError):  # the cluster may have gone
            client.close()
        log.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one when it cannot reconnect, which `explained` says in a sentence."""
    return not record.exc_info


def describer() -> Callable[[], str]:
    """A function that names the code where it runs. Dask sends it whole, so it runs anywhere."""

    def describe() -> str:
        try:
            from importlib import import_module

            version = f"hydrogrowth {import_module('hydrogrowth').__version__}"
        except ImportError:
            return "no hydrogrowth"
        try:
            return f"{version} (code {import_module('hydrogrowth.files.code').source_hash()[:12]})"
        except ImportError:
            return version

    return describe


def require_same(who: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"The Dask {who} has {theirs}, and this machine has {ours}. Install the same version "
            "on the scheduler and on every worker, with pip install '.[cluster]', and restart them."
        )


@contextmanager
def explained() -> Iterator[None]:
    """Turn the ways in which a cluster fails into `InputError`."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except KilledWorker as error:
        raise InputError(
            f"Dask's workers kept dying on one batch, last {error.last_worker.address}. {_SAVED}. "
            "If they ran out of memory, give a smaller --batch-size, or fewer threads a worker."
        ) from None
    except (CancelledError, ClosedClientError, OSError):
        raise InputError(
            f"The Dask cluster closed, or the connection to it was lost. {_SAVED}."
        ) from None
