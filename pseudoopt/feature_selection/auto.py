"""The recipe "auto": rounds where there are rows enough, and one program elsewhere."""

import warnings

import numpy as np

from pseudoopt.feature_selection.chance import above_chance
from pseudoopt.feature_selection.choice import Choice, Request
from pseudoopt.feature_selection.gains import Gains, measure_gains
from pseudoopt.feature_selection.one_program import choose_at_once, with_curves
from pseudoopt.feature_selection.relevance import Profile, profile_columns
from pseudoopt.feature_selection.residual import Residual, target_vectors
from pseudoopt.feature_selection.rounds import ROWS_PER_CHOSEN, choose_in_rounds
from pseudoopt.feature_selection.table import Table
from pseudoopt.feature_selection.target import Target
from pseudoopt.feature_selection.terms import Terms

_ROWS_PER_COLUMN = 2
_ROWS_FOR_ANY_WIDTH = 300
_FEWEST_ROWS = 100
_COLUMNS_RECHECKED = 50


def count_ticks(table: Table, target: Target, profile: Profile) -> Profile:
    """Make usable the columns that hold one value or none, as a box that is ticked or not does."""
    ticks = (profile.scatter <= 0) & (profile.gaps > 0) & (profile.gaps < table.n_rows)
    if not ticks.any():
        return profile
    table.read_gaps_only(ticks)
    return profile_columns(table, target)


def choose_automatically(
    table: Table, target: Target, profile: Profile, request: Request
) -> Choice:
    """Measure each column's curves, warn if none is related to the target, and choose."""
    varies = profile.scatter > 0
    terms = Terms(table, profile, curved=True)
    vectors = target_vectors(target, terms.roots)
    alone = _gains_alone(terms, vectors, np.flatnonzero(varies))
    if not _any_related(terms, target, alone, varies):
        warnings.warn(
            "No column is related to the target by more than chance, so the selection may be "
            "arbitrary. Check that the rows of the target and the table are in the same order, "
            "or give more rows.",
            stacklevel=4,
        )
    if _has_rows_enough(table.size, int(varies.sum()), request):
        return choose_in_rounds(terms, vectors, profile, request, alone)
    return choose_at_once(table, target, with_curves(profile, alone), request, "auto")


def _gains_alone(terms: Terms, vectors: np.ndarray, columns: np.ndarray) -> Gains:
    gains = Gains.empty(terms.table.n_columns)
    measure_gains(terms, Residual(terms, vectors, columns[:0]), columns, gains, partial=False)
    return gains


def _any_related(terms: Terms, target: Target, alone: Gains, varies: np.ndarray) -> bool:
    passing = np.flatnonzero(above_chance(alone.p_values, varies))
    if not passing.size or target.task == "classification":
        return bool(passing.size)
    # Outliers of a column and of the target can meet by chance, so its ranks must agree.
    best = np.sort(passing[np.argsort(alone.p_values[passing])[:_COLUMNS_RECHECKED]])
    by_rank = _gains_alone(terms, target_vectors(target.ranked(), terms.roots), best)
    return bool(above_chance(by_rank.p_values, varies).any())


def _has_rows_enough(rows: float, columns: int, request: Request) -> bool:
    """With few rows, each round fits noise, and the best of many columns wins by luck."""
    chosen = request.kept.size + (1 if request.places == "auto" else request.places)
    return rows >= max(
        _FEWEST_ROWS,
        ROWS_PER_CHOSEN * min(chosen, columns),
        min(_ROWS_PER_COLUMN * columns, _ROWS_FOR_ANY_WIDTH),
    )
