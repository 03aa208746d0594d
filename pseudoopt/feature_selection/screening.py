"""Find the most relevant columns that are not copies of one another."""

from dataclasses import dataclass

import numpy as np
import scipy.stats

from pseudoopt.feature_selection.correlation import squared_correlations
from pseudoopt.feature_selection.relevance import Profile
from pseudoopt.feature_selection.table import Table

_COPY_CORRELATION = 0.99
_FALSE_DISCOVERY_RATE = 0.05


@dataclass(frozen=True)
class Candidates:
    """The columns that compete for a place, most relevant first."""

    columns: np.ndarray
    squared_correlations: np.ndarray
    copies: dict[int, int]
    """Each copy met on the way, and the candidate that stands for it."""


def screen(table: Table, profile: Profile, limit: int) -> Candidates:
    """Go down the varying columns by relevance until `limit` distinct ones are found."""
    varying = np.flatnonzero(profile.scatter > 0)
    # In single precision a rescaled copy ties with its original, and the earlier column wins.
    queue = varying[np.argsort(-profile.relevance[varying].astype(np.float32), kind="stable")]
    # A few to spare save a second pass over the rows when there are copies.
    batch = limit + limit // 8
    columns, redundancy = queue[:0], np.empty((0, 0))
    copies: dict[int, int] = {}
    while queue.size and columns.size < limit:
        columns, queue = np.concatenate([columns, queue[:batch]]), queue[batch:]
        redundancy, likeness = squared_correlations(table, profile, columns)
        found = _find_copies(table, columns, likeness)
        kept = np.flatnonzero(~np.isin(columns, list(found)))[:limit]
        columns, redundancy = columns[kept], redundancy[np.ix_(kept, kept)]
        copies |= found
    standing = set(columns.tolist())
    return Candidates(columns, redundancy, {c: o for c, o in copies.items() if o in standing})


def above_chance(profile: Profile, columns: np.ndarray, at_least: int) -> np.ndarray:
    """Return the positions in `columns` of those that pass the Benjamini–Hochberg test.

    If fewer than `at_least` pass, the earliest of the others make up the number. Noise is redundant
    with nothing, so the program would give it the weight that the cap takes from strong columns.
    """
    varying = np.flatnonzero(profile.scatter > 0)
    rates = scipy.stats.false_discovery_control(profile.p_values[varying])
    passes = np.isin(columns, varying[np.atleast_1d(rates) <= _FALSE_DISCOVERY_RATE])
    return np.argsort(~passes, kind="stable")[: max(passes.sum(), at_least)]


def _find_copies(table: Table, columns: np.ndarray, likeness: np.ndarray) -> dict[int, int]:
    resembles_earlier = np.tril(likeness >= _COPY_CORRELATION**2, -1)
    distinct = np.ones(columns.size, dtype=bool)
    copies = {}
    # In order, because a column that is itself a copy stands for no other.
    for position in np.flatnonzero(resembles_earlier.any(axis=1)):
        column = int(columns[position])
        for original in columns[resembles_earlier[position] & distinct].tolist():
            # Different groupings can get the same scores, which see only the target.
            first, second = table.categories.get(column), table.categories.get(original)
            if first is None or second is None or first.matches(second):
                copies[column], distinct[position] = original, False
                break
    return copies
