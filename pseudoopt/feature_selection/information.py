"""The redundancy matrix of Thang and Hai: normalised interaction information, made definite."""

import numpy as np
import scipy.linalg
import scipy.special

from pseudoopt.feature_selection.progress import track
from pseudoopt.feature_selection.table import TILE_CELLS, Table
from pseudoopt.feature_selection.target import Target

_BINS = 5
_MOST_LEVELS = 64
_DEFINITENESS_MARGIN = 0.01
_BLOCK_COLUMNS = 64


def information_redundancy(table: Table, target: Target, columns: np.ndarray) -> np.ndarray:
    """Return Q = S + δI, where Sᵢⱼ = max(0, I(i; j; y) / (H(i) + H(j)))."""
    classes = target.values if target.task == "classification" else _bin(target.values)
    sizes = np.bincount(classes)
    sizes = sizes[sizes > 0]
    bits, first_levels = _level_bits(table, columns, np.argsort(classes, kind="stable"), sizes)
    pair, pair_with_target = _pair_entropies(bits, first_levels, sizes, table.verbose)

    single, single_with_target = np.diag(pair), np.diag(pair_with_target)
    conditional = single_with_target - single
    target_entropy = scipy.special.entr(sizes / table.n_rows).sum()
    interaction = target_entropy - np.add.outer(conditional, conditional) + pair_with_target - pair
    entropies = np.add.outer(single, single)
    # A column whose values all share a bin has no entropy, and shares none.
    similarity = np.divide(
        interaction, entropies, out=np.zeros_like(entropies), where=entropies > 0
    ).clip(min=0)

    (least,) = scipy.linalg.eigvalsh(similarity, subset_by_index=[0, 0])
    similarity[np.diag_indices_from(similarity)] += max(0, -least) + _DEFINITENESS_MARGIN
    return similarity


def _bin(values: np.ndarray) -> np.ndarray:
    """Return floor(5c / N), where c values are smaller. Missing values get a sixth bin."""
    missing = np.isnan(values)
    present = values[~missing]
    # A value has c ≥ m exactly when it exceeds the m-th smallest.
    positions = -(-np.arange(1, _BINS) * present.size // _BINS) - 1
    edges = np.partition(present, positions)[positions]
    return np.where(missing, _BINS, np.searchsorted(edges, values))


def _pool_rare_levels(codes: np.ndarray) -> np.ndarray:
    rank = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    return np.minimum(rank, _MOST_LEVELS - 1)[codes]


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
                levels = _pool_rare_levels(table.categories[column].codes)
            else:
                levels = _bin(values.toarray().ravel() if table.is_sparse else values)
            padded[slots] = levels[by_class]
            used = np.flatnonzero(np.bincount(levels)).astype(np.int8)
            packed.append(np.packbits(padded == used[:, None], axis=1).view(np.uint64))
    words = np.ascontiguousarray(np.concatenate(packed).T)
    return np.split(words, word_ends[:-1]), np.cumsum([0, *map(len, packed)])


def _pair_entropies(
    bits: list[np.ndarray], first_levels: np.ndarray, sizes: np.ndarray, verbose: bool
) -> np.ndarray:
    """Return H(i, j) and H(i, j, y) for all pairs of columns."""
    n_rows, n_columns = sizes.sum(), first_levels.size - 1
    entropy_of_count = scipy.special.entr(np.arange(n_rows + 1) / n_rows)
    blocks = [
        slice(start, min(start + _BLOCK_COLUMNS, n_columns))
        for start in range(0, n_columns, _BLOCK_COLUMNS)
    ]
    pairs = [(a, b) for position, a in enumerate(blocks) for b in blocks[position:]]
    entropies = np.zeros((2, n_columns, n_columns))
    for a, b in track(pairs, "Counting pairs", verbose):
        left, right = (slice(first_levels[s.start], first_levels[s.stop]) for s in (a, b))
        shape = (left.stop - left.start, right.stop - right.start)
        pooled, terms = np.zeros(shape, dtype=np.intp), np.zeros((2, *shape))
        for words in bits:
            counts = _joint_counts(words[:, left], words[:, right])
            pooled += counts
            terms[1] += entropy_of_count.take(counts)
        terms[0] = entropy_of_count.take(pooled)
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
