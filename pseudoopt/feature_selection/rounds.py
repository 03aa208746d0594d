"""Choose columns in rounds, each a fractional program on what earlier ones left unexplained."""

import numpy as np

import pseudoopt as po
from pseudoopt.feature_selection import program
from pseudoopt.feature_selection.chance import beyond_doubt
from pseudoopt.feature_selection.choice import Choice, Request
from pseudoopt.feature_selection.gains import Gains, measure_gains, overlap
from pseudoopt.feature_selection.relevance import Profile, fisher_score, temper
from pseudoopt.feature_selection.residual import Residual
from pseudoopt.feature_selection.screening import screen
from pseudoopt.feature_selection.terms import Terms

ROWS_PER_CHOSEN = 10
"""Each chosen column takes up to five degrees of freedom, and half of them should be left."""

_ROUNDS = 5
# A column with less of its variance left than this is a near copy of the known ones.
_LEAST_NOVELTY = 0.1
# Two columns that overlap more than this add the same thing, and do not share a round.
_MOST_OVERLAP = 0.98
# The relevance of a column that only makes up the number, relative to that of a chance term.
_FILLER_RELEVANCE = 0.01


def choose_in_rounds(
    terms: Terms, target: np.ndarray, profile: Profile, request: Request, alone: Gains
) -> Choice:
    """Fill the places a few at a time. `alone` holds the gains when no column is known."""
    table, known, varies = terms.table, request.kept, np.flatnonzero(profile.scatter > 0)
    copies = screen(table, profile, request.limit, known, check_ranks=True).copies
    originals = np.arange(table.n_columns)
    originals[list(copies)] = list(copies.values())
    weights, relevance = np.zeros(table.n_columns), _relevance(alone)
    picks: list[np.ndarray] = []
    results: list[po.Result] = []

    # With no place to fill, one program still ranks the columns.
    while not picks or _has_room(request, known.size, table.size):
        unknown = np.setdiff1d(varies, known)
        residual = Residual(terms, target, known)
        gains = _measure(terms, residual, unknown, request.limit) if known.size else alone
        relevance[unknown] = _relevance(gains)[unknown]
        queue, n_promising = _line_up(unknown, known, gains, alone, originals)
        if request.places == "auto":
            queue, n_promising = _certain_first(queue, gains)
            count = min(n_promising, known.size // 2 + 1) if known.size else 1
        else:
            left = request.places + request.kept.size - known.size
            count = min(-(-left // max(_ROUNDS - len(picks), 1)), queue.size)
        if not queue.size or (picks and not count):
            break

        entrants = queue[: max(min(n_promising, request.limit), count, 1)]
        optimum, best, result = _solve_round(terms, residual, entrants, relevance[entrants], count)
        weights[entrants] += optimum
        picks.append(entrants[best])
        results.append(result)
        known = np.concatenate([known, picks[-1]])
        if not count:
            break

    order = np.concatenate([queue, np.setdiff1d(np.arange(table.n_columns), queue)])
    weights /= max(len(results), 1)
    return Choice(picks, results, order, weights, relevance, _copies_left(originals, known))


def _has_room(request: Request, n_known: int, rows: float) -> bool:
    if request.places == "auto":
        return n_known < min(request.limit, rows / ROWS_PER_CHOSEN)
    return n_known < request.kept.size + request.places


def _relevance(gains: Gains) -> np.ndarray:
    return fisher_score(gains.share.clip(min=0))


def _measure(terms: Terms, residual: Residual, columns: np.ndarray, limit: int) -> Gains:
    gains = Gains.empty(terms.table.n_columns)
    if columns.size > limit:
        measure_gains(terms, residual, columns, gains, partial=False)
        columns = np.sort(columns[np.argsort(-gains.share[columns], kind="stable")[:limit]])
    measure_gains(terms, residual, columns, gains, partial=True)
    return gains


def _line_up(
    unknown: np.ndarray, known: np.ndarray, gains: Gains, alone: Gains, originals: np.ndarray
) -> tuple[np.ndarray, int]:
    """Order the columns that may enter, and count those that gain more than the margin for chance.

    The others follow by their gain alone, since a second measurement of a cause is worth more than
    noise. A copy of a known column enters only if what it adds is beyond doubt.
    """
    doubtful = ~beyond_doubt(gains.p_values)
    columns = unknown[~(doubtful & np.isin(originals, originals[known]))[unknown]]
    stale = (doubtful & (gains.novelty < _LEAST_NOVELTY))[columns]
    # In single precision a rescaled copy ties with its original, and the earlier column wins.
    share = np.where(stale, 0, gains.share[columns].clip(min=0)).astype(np.float32)
    order = np.lexsort((-alone.share[columns].astype(np.float32), stale, -share))
    _, firsts = np.unique(originals[columns[order]], return_index=True)
    order = order[np.sort(firsts)]
    return columns[order], int(np.count_nonzero(share[order]))


def _certain_first(queue: np.ndarray, gains: Gains) -> tuple[np.ndarray, int]:
    certain = beyond_doubt(gains.p_values)[queue]
    return queue[np.argsort(~certain, kind="stable")], int(certain.sum())


def _solve_round(
    terms: Terms, residual: Residual, columns: np.ndarray, relevance: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, po.Result]:
    """Return the optimal weights, the positions of up to `count` columns to take, and the proof."""
    relevance = temper(np.maximum(relevance, _FILLER_RELEVANCE / residual.freedom))
    redundancy = overlap(terms, residual, columns)
    weights, result = program.optimal_weights(redundancy, relevance, max(count, 1), "correlation")
    best = program.rank(weights, relevance)[:count]
    repeats = np.tril(redundancy[np.ix_(best, best)] > _MOST_OVERLAP, -1).any(axis=1)
    return weights, best[~repeats], result


def _copies_left(originals: np.ndarray, known: np.ndarray) -> dict[int, int]:
    """Map each copy that was not chosen to the column that stands for it, a chosen one if any."""
    columns = np.arange(originals.size)
    standing = columns.copy()
    standing[originals[known[::-1]]] = known[::-1]
    standing = standing[originals]
    copies = np.setdiff1d(np.flatnonzero(standing != columns), known)
    return dict(zip(copies.tolist(), standing[copies].tolist(), strict=True))
