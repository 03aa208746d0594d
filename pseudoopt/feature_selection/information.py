"""The redundancy matrix of Thang and Hai: normalised interaction information, made definite."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy.linalg
import scipy.special

from pseudoopt.feature_selection.categories import Category
from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.table import TILE_CELLS, Table
from pseudoopt.feature_selection.target import Outcome, Target

_BINS = 5
_MOST_LEVELS = 64
_DEFINITENESS_MARGIN = 0.01
_BLOCK_COLUMNS = 64


def information_redundancy(table: Table, target: Target, columns: np.ndarray) -> np.ndarray:
    """Return Q = S + δI, where Sᵢⱼ = max(0, I(i; j; y) / (H(i) + H(j))), averaged over outcomes."""
    similarity = reduce(np.add, (_similarity(table, o, columns) for o in target.outcomes))
    similarity /= len(target.outcomes)
    (least,) = scipy.linalg.eigvalsh(similarity, subset_by_index=[0, 0])
    similarity[np.diag_indices_from(similarity)] += max(0, -least) + _DEFINITENESS_MARGIN
    return similarity


def _similarity(table: Table, outcome: Outcome, columns: np.ndarray) -> np.ndarray:
    is_classes = outcome.task == "classification"
    classes = outcome.values if is_classes else _bin(outcome.values, table.weights)
    sizes = np.bincount(classes)
    sizes = sizes[sizes > 0]
    by_class = np.argsort(classes, kind="stable")
    bits, first_levels = _level_bits(table, columns, by_class, sizes)
    pair, pair_with_target = _pair_entropies(table, bits, first_levels, by_class, sizes)

    single, single_with_target = np.diag(pair), np.diag(pair_with_target)
    conditional = single_with_target - single
    target_entropy = scipy.special.entr(np.bincount(classes, table.weights) / table.size).sum()
    interaction = target_entropy - np.add.outer(conditional, conditional) + pair_with_target - pair
    entropies = np.add.outer(single, single)
    # A column whose values all share a bin has no entropy, and shares none.
    return np.divide(
        interaction, entropies, out=np.zeros_like(entropies), where=entropies > 0
    ).clip(min=0)


def _bin(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Return floor(5c / N), where c values are smaller. Missing values get a sixth bin."""
    missing = np.isnan(values)
    present = values[~missing]
    # A value has c ≥ m exactly when it exceeds the m-th smallest.
    if weights is None:
        positions = -(-np.arange(1, _BINS) * present.size // _BINS) - 1
        edges = np.partition(present, positions)[positions]
    else:
        order = np.argsort(present)
        below = np.cumsum(weights[~missing][order])
        edges = present[order[np.searchsorted(_BINS * below, np.arange(1, _BINS) * below[-1])]]
    return np.where(missing, _BINS, np.searchsorted(edges, values))


def _pool_rare_levels(category: Category) -> np.ndarray:
    rank = np.argsort(np.argsort(-category.sizes, kind="stable"))
    return np.minimum(rank, _MOST_LEVELS - 1)[category.codes]


def _level_bits(
    table: Table, columns: np.ndarray, by_class: np.ndarray, sizes: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Give each level of each column one bit per row.

    Returns a (words, levels) array for each class, and where each column's levels start and end.
    """
    word_ends = np.cumsum(-(-sizes // 64))
    first_bits = 64 * np.append(0, word_ends[:-1])
    slots = np.arange(table.n_rows) + np.repeat(first_bits - (np.cumsum(sizes) - sizes), sizes)
    padded = np.full(64 * word_ends[-1], -1, dtype=np.int8)

    width = TILE_CELLS // table.n_rows + 1
    groups = np.split(columns, range(width, columns.size, width))
    packed = []
    for group in track(groups, "Binning columns", table.verbose):
        tile = table.read(slice(None), group)
        for column, values in zip(group, tile.T, strict=True):
            if column in table.categories:
                levels = _pool_rare_levels(table.categories[column])
            else:
                levels = _bin(
                    values.toarray().ravel() if table.is_sparse else values, table.weights
                )
            padded[slots] = levels[by_class]
            used = np.flatnonzero(np.bincount(levels)).astype(np.int8)
            packed.append(np.packbits(padded == used[:, None], axis=1).view(np.uint64))
    words = np.ascontiguousarray(np.concatenate(packed).T)
    return np.split(words, word_ends[:-1]), np.cumsum([0, *map(len, packed)])


def _pair_entropies(
    table: Table,
    bits: list[np.ndarray],
    first_levels: np.ndarray,
    by_class: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """Return H(i, j) and H(i, j, y) for all pairs of columns."""
    n_columns = first_levels.size - 1
    shares: Sequence[np.ndarray | None]
    if table.weights is None:
        shares = [None] * sizes.size
        entropy = scipy.special.entr(np.arange(table.n_rows + 1) / table.n_rows).take
    else:
        shares = np.split(table.weights[by_class] / table.size, np.cumsum(sizes)[:-1])
        entropy = scipy.special.entr
    blocks = [
        slice(start, min(start + _BLOCK_COLUMNS, n_columns))
        for start in range(0, n_columns, _BLOCK_COLUMNS)
    ]
    pairs = [(a, b) for position, a in enumerate(blocks) for b in blocks[position:]]
    entropies = np.zeros((2, n_columns, n_columns))
    for a, b in track(pairs, "Counting pairs", table.verbose):
        left, right = (slice(first_levels[s.start], first_levels[s.stop]) for s in (a, b))
        shape = (left.stop - left.start, right.stop - right.start)
        pooled, terms = (
            np.zeros(shape, np.intp if table.weights is None else float),
            np.zeros((2, *shape)),
        )
        for words, share in zip(bits, shares, strict=True):
            both = words[:, left], words[:, right]
            joint = _joint_counts(*both) if share is None else _joint_shares(*both, share)
            pooled += joint
            terms[1] += entropy(joint)
        terms[0] = entropy(pooled)
        terms = np.add.reduceat(terms, first_levels[a] - left.start, axis=1)
        entropies[:, a, b] = np.add.reduceat(terms, first_levels[b] - right.start, axis=2)
    return np.triu(entropies) + np.triu(entropies, 1).transpose(0, 2, 1)


def _joint_counts(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    counts = np.zeros((left.shape[1], right.shape[1]), dtype=np.uint32)
    step = TILE_CELLS // 4 // counts.size + 1
    for start in range(0, len(left), step):
        both = left[start : start + step, :, None] & right[start : start + step, None, :]
        counts += np.bitwise_count(both).sum(axis=0, dtype=np.uint32)
    return counts


def _joint_shares(left: np.ndarray, right: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """As `_joint_counts`, for rows that each hold their own share of the sample."""
    joint = np.zeros((left.shape[1], right.shape[1]))
    step = TILE_CELLS // 64 // sum(joint.shape) + 1
    for start in range(0, len(left), step):
        part = shares[64 * start : 64 * (start + step)]
        first, second = (
            np.unpackbits(words[start : start + step].T.copy().view(np.uint8), 1, part.size)
            for words in (left, right)
        )
        joint += (first * part) @ second.T
    return joint
