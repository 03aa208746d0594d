"""Choose all the columns with a single program."""

from dataclasses import replace

import numpy as np

from pseudoopt.feature_selection import program
from pseudoopt.feature_selection.chance import above_chance, beyond_doubt
from pseudoopt.feature_selection.choice import Choice, Request
from pseudoopt.feature_selection.gains import Gains, measure_gains
from pseudoopt.feature_selection.information import information_redundancy
from pseudoopt.feature_selection.relevance import (
    PERFECT_SCORE,
    Profile,
    fisher_score,
    temper,
    temper_perfect,
)
from pseudoopt.feature_selection.residual import Residual, target_vectors
from pseudoopt.feature_selection.screening import Candidates, screen
from pseudoopt.feature_selection.table import Table
from pseudoopt.feature_selection.target import Target
from pseudoopt.feature_selection.terms import Terms

_CURVE_ADVANTAGE = 3


def choose_at_once(
    table: Table, target: Target, profile: Profile, request: Request, recipe: str
) -> Choice:
    """Solve the recipe's program on the most relevant columns. "auto" solves "correlation"'s."""
    if request.kept.size:
        profile = _given_kept(table, target, profile, request.kept, curves=recipe == "auto")
    candidates = screen(table, profile, request.limit, request.kept, check_ranks=recipe == "auto")
    if not candidates.columns.size:
        nothing = np.zeros(table.n_columns)
        return Choice(
            [], [], np.arange(nothing.size), nothing, profile.relevance, candidates.copies
        )

    # With no place left, the program still ranks the others.
    k = request.places
    k = k if k == "auto" else min(max(k, 1), candidates.columns.size)
    if recipe == "information":
        columns, redundancy, relevance = _information(table, target, profile, candidates, request)
    else:
        recipe = "correlation"
        columns, redundancy, relevance = _correlation(profile, candidates, k)
    weights = np.zeros(table.n_columns)
    weights[columns], result = program.optimal_weights(redundancy, relevance, k, recipe)

    # Copies that were in the program split a weight, which counts for the one that stays.
    merit, copies = weights.copy(), list(candidates.copies)
    np.add.at(merit, list(candidates.copies.values()), weights[copies])
    merit[candidates.columns] += profile.relevance[candidates.columns] == PERFECT_SCORE
    merit[profile.scatter <= 0] = merit[copies] = merit[request.kept] = -1
    order = program.rank(merit, profile.relevance)
    count = program.places(k, merit[candidates.columns]) if request.places else 0
    return Choice([order[:count]], [result], order, weights, profile.relevance, candidates.copies)


def with_curves(profile: Profile, gains: Gains) -> Profile:
    """Credit the columns that plainly explain far more through a curve than through a line.

    With few rows, a small advantage is mostly overfitting.
    """
    curved = fisher_score(gains.explained)
    better = beyond_doubt(gains.p_values) & (curved > _CURVE_ADVANTAGE * profile.relevance)
    return replace(
        profile,
        relevance=np.where(better, curved, profile.relevance),
        p_values=np.where(better, np.minimum(gains.p_values, profile.p_values), profile.p_values),
    )


def _given_kept(
    table: Table, target: Target, profile: Profile, kept: np.ndarray, *, curves: bool
) -> Profile:
    """Measure relevance to what a linear fit on the kept columns leaves of the target."""
    lines = Terms(table, profile, curved=False)
    residual = Residual(lines, target_vectors(target, lines.roots), kept)
    if not residual.vectors.any():
        return profile
    others = np.setdiff1d(np.flatnonzero(profile.scatter > 0), kept)
    gains = Gains.empty(table.n_columns)
    measure_gains(lines, residual, others, gains, partial=False)
    relevance = fisher_score(gains.explained)
    relevance[kept] = profile.relevance[kept]
    profile = replace(profile, relevance=relevance, p_values=gains.p_values.copy())
    if not curves:
        return profile
    measure_gains(Terms(table, profile, curved=True), residual, others, gains, partial=False)
    return with_curves(profile, gains)


def _correlation(
    profile: Profile, candidates: Candidates, k: program.Count
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the columns of the program, their redundancy and their relevance."""
    # Noise is redundant with nothing, so the program would give it the weight that the cap takes
    # from strong columns. It enters only to make up the number.
    passes = above_chance(profile.p_values, profile.scatter > 0)[candidates.columns]
    entrants = np.argsort(~passes, kind="stable")[: max(passes.sum(), 1 if k == "auto" else k)]
    redundancy = candidates.squared_correlations[np.ix_(entrants, entrants)]
    redundancy[np.diag_indices(entrants.size)] += program.RIDGE
    columns = candidates.columns[entrants]
    return columns, redundancy, temper(profile.relevance[columns])


def _information(
    table: Table, target: Target, profile: Profile, candidates: Candidates, request: Request
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_correlation`. The published program includes copies."""
    copies = [copy for copy, original in candidates.copies.items() if original not in request.kept]
    columns = np.sort(np.array([*candidates.columns, *copies])[: request.limit])
    redundancy = information_redundancy(table, target, columns)
    return columns, redundancy, temper_perfect(profile.relevance[columns])
