"""Find the most relevant columns that are not copies of one another."""

from dataclasses import dataclass

import numpy as np

from pseudoopt.feature_selection.correlation import squared_correlations, squared_rank_correlations
from pseudoopt.feature_selection.relevance import Profile
from pseudoopt.feature_selection.table import Table

_COPY_CORRELATION = 0.99
_COPY_RANK_CORRELATION = 0.8


@dataclass(frozen=True)
class Candidates:
    """The columns that compete for a place, most relevant first."""

    columns: np.ndarray
    squared_correlations: np.ndarray
    copies: dict[int, int]
    """Each copy met on the way, and the candidate that stands for it."""


def screen(
    table: Table, profile: Profile, limit: int, kept: np.ndarray, *, check_ranks: bool
) -> Candidates:
    """Go down the varying columns by relevance until `limit` distinct ones are found.

    The `kept` columns have their places, so they are no candidates, but others may be their copies.
    With `check_ranks`, outliers in the same rows, such as a code for "unknown", make no copy.
    """
    varying = np.flatnonzero(profile.scatter > 0)
    # In single precision a rescaled copy ties with its original, and the earlier column wins.
    queue = varying[np.argsort(-profile.relevance[varying].astype(np.float32), kind="stable")]
    leading = kept[profile.scatter[kept] > 0]
    queue, limit = np.concatenate([leading, queue[~np.isin(queue, kept)]]), limit + leading.size
    # A few to spare save a second pass over the rows when there are copies.
    batch = limit + limit // 8
    columns, redundancy = queue[:0], np.empty((0, 0))
    copies: dict[int, int] = {}
    while queue.size and columns.size < limit:
        columns, queue = np.concatenate([columns, queue[:batch]]), queue[batch:]
        redundancy, likeness = squared_correlations(table, profile, columns)
        resembles_earlier = np.tril(likeness >= _COPY_CORRELATION**2, -1)
        resembles_earlier[np.isin(columns, kept)] = False
        if check_ranks and resembles_earlier.any():
            alike = np.flatnonzero(resembles_earlier.any(axis=0) | resembles_earlier.any(axis=1))
            differ = squared_rank_correlations(table, columns[alike]) < _COPY_RANK_CORRELATION**2
            resembles_earlier[np.ix_(alike, alike)] &= ~differ
        found = _find_copies(table, columns, resembles_earlier)
        distinct = np.flatnonzero(~np.isin(columns, list(found)))[:limit]
        columns, redundancy = columns[distinct], redundancy[np.ix_(distinct, distinct)]
        copies |= found
    standing = set(columns.tolist())
    copies = {copy: original for copy, original in copies.items() if original in standing}
    return Candidates(columns[leading.size :], redundancy[leading.size :, leading.size :], copies)


def _find_copies(
    table: Table, columns: np.ndarray, resembles_earlier: np.ndarray
) -> dict[int, int]:
    distinct = np.ones(columns.size, dtype=bool)
    copies = {}
    # In order, because a column that is itself a copy stands for no other.
    for position in np.flatnonzero(resembles_earlier.any(axis=1)):
        column = int(columns[position])
        for original in columns[resembles_earlier[position] & distinct].tolist():
            # Different groupings can get the same scores, which see only the target.
            first, second = table.categories.get(column), table.categories.get(original)
            if first is None or second is None or first.matches(second, table.weights):
                copies[column], distinct[position] = original, False
                break
    return copies
