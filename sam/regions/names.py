"""Matching the names and codes of places and activities across a user's files."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.names import key


def distinct(labels: Iterable[object], what: str) -> pd.Index:
    """The labels' keys, none of which may be blank or repeated."""
    labels = list(labels)
    keys = pd.Index([key(label) for label in labels], dtype=object)
    if (keys == "").any():
        raise InputError(f"{what}: a name is blank. Fill it in, or remove its row.")
    for k in np.flatnonzero(keys.duplicated()):
        raise InputError(f"{what}: '{labels[k]}' is listed twice. Keep one, or tell them apart.")
    return keys


def positions(labels: pd.Series, keys: pd.Index) -> np.ndarray:
    """Where each label is among the keys, or -1. Each spelling is looked up only once."""
    codes, spellings = pd.factorize(labels, use_na_sentinel=False)
    return keys.get_indexer(pd.Index([key(each) for each in spellings], dtype=object))[codes]
