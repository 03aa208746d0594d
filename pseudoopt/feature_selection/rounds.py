"""Choose columns in rounds, each a fractional program on what the earlier ones left unexplained."""

import numpy as np

from pseudoopt.feature_selection import program
from pseudoopt.feature_selection.chance import beyond_doubt
from pseudoopt.feature_selection.choice import Choice, Request
from pseudoopt.feature_selection.gains import Gains, measure_gains, overlap
from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.relevance import Profile, fisher_score, temper
from pseudoopt.feature_selection.residual import Residual
from pseudoopt.feature_selection.screening import screen
from pseudoopt.feature_selection.terms import Terms

_ROUNDS = 5
# A column with less of its variance left than this is a near copy of the known ones.
_STALE = 0.1
_TWINS = 0.98
V = dict(cap="left", fill="marginal")


def choose_in_rounds(
    terms: Terms, target: np.ndarray, profile: Profile, request: Request, alone: Gains
) -> Choice:
    """Fill the places a few at a time. `alone` holds the gains when no column is known."""
    table, known = terms.table, request.kept
    families = np.arange(table.n_columns)
    copies = screen(table, profile, request.limit, known, check_ranks=True).copies
    families[list(copies)] = list(copies.values())
    weights, relevance = np.zeros(table.n_columns), fisher_score(alone.share.clip(min=0))
    picks, results = [], []
    order = np.argsort(-alone.share, kind="stable")

    while True:
        left = request.places
        if left != "auto":
            left -= known.size - request.kept.size
            if left <= 0 and picks:
                break
        unknown = np.setdiff1d(np.flatnonzero(profile.scatter > 0), known)
        residual = Residual(terms, target, known)
        gains = _gains(terms, residual, unknown, request.limit) if known.size else alone
        order, n_promising = _line_up(unknown, known, gains, alone, families)
        if left == "auto":
            n_promising = np.count_nonzero(beyond_doubt(gains.p_values)[order])
            if picks and not n_promising:
                break
            count = max(min(n_promising, known.size // 2), 1)
        else:
            count = min(-(-max(left, 1) // max(_ROUNDS - len(picks), 1)), order.size)
        if not order.size:
            break

        columns = order[: max(min(n_promising, request.limit), count)]
        scores = np.maximum(fisher_score(gains.share[columns].clip(min=0)), 0.01 / residual.freedom)
        redundancy = overlap(terms, residual, columns)
        cap = count if V["cap"] == "round" or left == "auto" else max(min(left, columns.size), 1)
        optimum, result = program.optimal_weights(redundancy, temper(scores), cap, "correlation")
        ranked = program.rank(optimum, scores)
        twins = np.tril(redundancy[np.ix_(ranked, ranked)][:count, :count] > _TWINS, -1).any(axis=1)
        chosen = columns[ranked[:count][~twins]] if left else columns[:0]
        picks.append(chosen)
        results.append(result)
        weights[columns] += optimum
        relevance[unknown] = fisher_score(gains.share[unknown].clip(min=0))
        known = np.concatenate([known, chosen])

    standing = {families[c]: c for c in known[::-1].tolist()}
    copies = {
        c: int(standing.get(families[c], families[c]))
        for c in {*copies, *copies.values()}
        if c not in known and c != standing.get(families[c], families[c])
    }
    order = np.concatenate([order, np.setdiff1d(np.arange(table.n_columns), order)])
    return Choice(picks, results, order, weights / max(len(results), 1), relevance, copies)


def _gains(terms: Terms, residual: Residual, columns: np.ndarray, limit: int) -> Gains:
    gains = Gains.empty(terms.table.n_columns)
    if columns.size > limit:
        measure_gains(terms, residual, columns, gains, partial=False)
        columns = np.sort(columns[np.argsort(-gains.share[columns], kind="stable")[:limit]])
    measure_gains(terms, residual, columns, gains, partial=True)
    return gains


def _line_up(
    unknown: np.ndarray, known: np.ndarray, gains: Gains, alone: Gains, families: np.ndarray
) -> tuple[np.ndarray, int]:
    doubtful = ~beyond_doubt(gains.p_values)
    columns = unknown[~(doubtful & np.isin(families, families[known]))[unknown]]
    stale = (doubtful & (gains.novelty < _STALE))[columns]
    share = np.where(stale, 0, gains.share[columns].clip(min=0)).astype(np.float32)
    fill = alone if V["fill"] == "marginal" else gains
    order = np.lexsort((-fill.share[columns].astype(np.float32), stale, -share))
    _, firsts = np.unique(families[columns[order]], return_index=True)
    order = order[np.sort(firsts)]
    return columns[order], np.count_nonzero(share[order])
