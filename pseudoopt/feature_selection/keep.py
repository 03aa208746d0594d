"""The columns that the user wants kept, whatever their merit."""

import difflib
import numbers
from typing import Any

import numpy as np


def kept_columns(keep: Any, names: np.ndarray) -> np.ndarray:
    """Return the distinct positions that `keep` gives as names, as positions or as a mask."""
    if keep is None:
        return np.empty(0, dtype=np.intp)
    items = list(keep) if np.iterable(keep) and not isinstance(keep, str) else [keep]
    if items and all(isinstance(item, (bool, np.bool_)) for item in items):
        if len(items) != names.size:
            raise ValueError(
                f"keep is a mask of length {len(items)}, but X has {names.size} columns; "
                "give one flag per column, or a list of names or positions."
            )
        return np.flatnonzero(items)
    positions = [_position(item, names) for item in items]
    if isinstance(keep, (set, frozenset)):
        positions.sort()
    return np.array(list(dict.fromkeys(positions)), dtype=np.intp)


def _position(item: Any, names: np.ndarray) -> int:
    if isinstance(item, str):
        if (found := np.flatnonzero(names == item)).size:
            return int(found[0])
        close = difflib.get_close_matches(item, names.tolist(), n=1)
        advice = f"Did you mean {close[0]!r}?" if close else "Give its position instead."
        raise ValueError(f"keep names the column {item!r}, which X does not have. {advice}")
    if isinstance(item, bool) or not isinstance(item, numbers.Integral):
        raise ValueError(f"keep must be a list of column names or positions, but holds {item!r}.")
    if not -names.size <= int(item) < names.size:
        raise ValueError(
            f"keep holds the position {item}, but X has {names.size} columns; count from 0."
        )
    return int(item) % names.size
