"""The recipe "auto": rounds where there are rows enough, and one program elsewhere."""

import warnings

import numpy as np

from pseudoopt.feature_selection.chance import above_chance
from pseudoopt.feature_selection.choice import Choice, Request
from pseudoopt.feature_selection.gains import Gains, measure_gains
from pseudoopt.feature_selection.one_program import choose_at_once, with_curves
from pseudoopt.feature_selection.relevance import Profile
from pseudoopt.feature_selection.residual import Residual, target_vectors
from pseudoopt.feature_selection.rounds import ROWS_PER_CHOSEN, choose_in_rounds
from pseudoopt.feature_selection.table import Table
from pseudoopt.feature_selection.target import Target
from pseudoopt.feature_selection.terms import Terms

_ROWS_PER_COLUMN = 2
_ROWS_FOR_ANY_WIDTH = 300
_FEWEST_ROWS = 100


def choose_automatically(
    table: Table, target: Target, profile: Profile, request: Request
) -> Choice:
    """Measure each column's curves, warn if none is related to the target, and choose."""
    varies = profile.scatter > 0
    terms = Terms(table, profile, curved=True)
    vectors = target_vectors(target, terms.roots)
    alone = Gains.empty(table.n_columns)
    nothing_known = Residual(terms, vectors, request.kept[:0])
    measure_gains(terms, nothing_known, np.flatnonzero(varies), alone, partial=False)
    if not above_chance(alone.p_values, varies).any():
        warnings.warn(
            "No column is related to the target by more than chance, so the selection may be "
            "arbitrary. Check that the rows of the target and the table are in the same order, "
            "or give more rows.",
            stacklevel=4,
        )
    if _has_rows_enough(table.size, int(varies.sum()), request):
        return choose_in_rounds(terms, vectors, profile, request, alone)
    return choose_at_once(table, target, with_curves(profile, alone), request, "auto")


def _has_rows_enough(rows: float, columns: int, request: Request) -> bool:
    """With few rows, each round fits noise, and the best of many columns wins by luck."""
    chosen = request.kept.size + (1 if request.places == "auto" else request.places)
    return rows >= max(
        _FEWEST_ROWS,
        ROWS_PER_CHOSEN * min(chosen, columns),
        min(_ROWS_PER_COLUMN * columns, _ROWS_FOR_ANY_WIDTH),
    )
