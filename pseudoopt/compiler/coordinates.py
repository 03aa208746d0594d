"""Guesses where each unknown's range lies, and how wide it is, from a model's coefficients."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pseudoopt.arrays import EPS, Array, largest
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, Node, expanded, nodes_of
from pseudoopt.forms.intervals import Interval

_LARGE_OFFSET = 1e4  # below this, no origin is far enough to cost digits
_FAR = 1e3  # units; a nearer origin is left at zero, which keeps cones and simplices as they are
_TOKEN = 1e13  # a limit this many times the usual size of its row stands for "no limit"
_MAX_SAMPLED_ENTRIES, _FEWEST_SAMPLED_ROWS = 500, 16
_MAX_SAMPLED_ROWS = 300
_MAX_DENSE_ENTRIES = 1_000_000


class Coordinates(NamedTuple):
    """The user's variables are `origin + units·unknowns`. Units are powers of two, and so exact."""

    origin: Array
    units: Array


def centred(x: Array, sizes: Array) -> Coordinates:
    """With the origin at `x` in the entries where that is many `sizes` from zero."""
    is_far = np.abs(x) > _FAR * sizes
    sizes = np.where(is_far, sizes, np.maximum(sizes, np.abs(x)))
    return Coordinates(np.where(is_far, x, 0.0), np.exp2(np.round(np.log2(sizes))))


class _Role(enum.IntEnum):
    COST, EQUALITY, INEQUALITY, BOUND, MIXED, ARGUMENT, PURE_NUMBER = range(7)


def has_large_offsets(forms: Sequence[Form], bounds: Interval) -> bool:
    """Whether the model may be far from the origin. It is quick, and most often says no."""
    inner = [arg for node in nodes_of(forms) for arg in node.args]
    offsets = [form.offset for form in (*forms, *inner)]
    numbers = [offset for offset in offsets if isinstance(offset, float)]
    arrays = [offset for offset in offsets if not isinstance(offset, float)]
    sizes = np.abs(np.concatenate([numbers, *arrays, *bounds]))
    return bool(np.count_nonzero((sizes > _LARGE_OFFSET) & (sizes < np.inf)))


class Layout:
    """Every affine row of a model: its constraints, its bounds and its atoms' arguments."""

    def __init__(
        self,
        unknowns: Node,
        costs: Sequence[Form],
        conditions: Sequence[Condition],
        bounds: Interval,
        is_for_sizes: bool = False,
    ) -> None:
        """A few rows of a full matrix tell sizes well enough, though not an origin."""
        self._unknowns, self._bounds, self._height = unknowns, bounds, 0
        self._is_for_sizes = is_for_sizes
        self._parts: list[tuple[Array, ...]] = []
        self._sums: list[tuple[Form, Array | None]] = []  # forms with nonlinear terms, and rows
        self._argument_rows: dict[Node, Array] = {}
        for cost in costs:
            self._add(cost, _Role.COST)
        for form, equality in conditions:
            self._add(form, _Role.EQUALITY if equality else _Role.INEQUALITY)
        for node in nodes_of([*costs, *(condition.form for condition in conditions)]):
            if node.atom and not node.atom.is_linear:
                # exp or log1p has a natural argument size of 1; a homogeneous atom has none.
                is_pure = node.atom.degree is None and not node.atom.is_logarithm
                for arg in node.args:
                    rows = self._add(arg, _Role.PURE_NUMBER if is_pure else _Role.ARGUMENT)
                    if rows is not None and arg.is_affine:
                        self._argument_rows[node] = rows
        for side, sign in zip(bounds, (-1.0, 1.0), strict=True):
            at = np.flatnonzero(np.isfinite(side) & (side != 0))
            self._append(
                np.arange(at.size), at, np.full(at.size, sign), -sign * side[at], _Role.BOUND
            )
        self.row, self.column, self.weight, self.offset, self.role = map(
            np.concatenate, zip(*self._parts, strict=True)
        )
        self._shape = self._relative_units()

    def _add(self, form: Form, role: _Role) -> Array | None:
        count = form.size
        if count > max(_MAX_SAMPLED_ROWS, self._unknowns.size):
            count = _MAX_SAMPLED_ROWS
        if self._is_for_sizes and (width := _full_width(form)):
            count = min(count, max(_MAX_SAMPLED_ENTRIES // width, _FEWEST_SAMPLED_ROWS))
        if count < form.size:
            form = form.take(np.linspace(0, form.size - 1, count).astype(int))
        linear = expanded(form.only([node for node in form.terms if node.is_affine], form.offset))
        rows = None
        if linear is not None and linear.terms:
            is_mixed = not form.is_affine and role is not _Role.COST
            own = (_Role.MIXED if role is _Role.INEQUALITY else _Role.COST) if is_mixed else role
            rows = self._append(*linear.terms[self._unknowns].entries(), linear.offsets(), own)
        if not form.is_affine:
            self._sums.append(
                (form if role is not _Role.COST else Form(form.size, form.terms), rows)
            )
        return rows

    def _append(
        self, row: Array, column: Array, weight: Array, offset: Array, role: _Role
    ) -> Array:
        live, top = weight != 0, self._height
        self._parts.append(
            (row[live] + top, column[live], weight[live], offset, np.full(offset.size, role))
        )
        self._height += offset.size
        return np.arange(top, self._height)

    def _row_sums(self, entries: Array) -> Array:
        return np.bincount(self.row, entries, self._height).astype(float, copy=False)

    def _values(self, x: Array) -> Array:
        return self.offset + self._row_sums(self.weight * x[self.column])

    def _relative_units(self) -> Array:
        """Units that bring each row's terms nearest to one size (Curtis and Reid's fit)."""
        size, logs = self._unknowns.size, np.log(np.abs(self.weight))
        per_row = np.maximum(np.bincount(self.row, minlength=self._height), 1)
        # A cost ties unknowns together only loosely, and a row of one entry not at all.
        trust = np.where(self.role == _Role.COST, 0.1, np.where(per_row > 1, 1.0, 1e-3))[self.row]
        per_column, units = np.bincount(self.column, trust, size), np.zeros(size)
        for _ in range(20):
            scales = self._row_sums(logs + units[self.column]) / per_row
            fitted = np.bincount(self.column, trust * (scales[self.row] - logs), size)
            previous, units = units, fitted / np.where(per_column > 0, per_column, 1.0)
            if largest(units - previous) < 0.3:
                break
        return np.exp(units)

    def _groups(self) -> Array:
        """A label for each unknown, which those that share a row have in common."""
        labels = np.arange(self._unknowns.size)
        for _ in range(10):
            least = np.full(self._height, labels.size)
            np.minimum.at(least, self.row, labels[self.column])
            previous = labels.copy()
            np.minimum.at(labels, self.column, least[self.row])
            labels = labels[labels]
            if np.array_equal(labels, previous):
                break
        return labels

    def sizes(self, x: Array, noise: Array | float = 0.0) -> Array:
        """How far each unknown can be expected to lie from `x`. Smaller distances than `noise` say
        only that `x` is on a row."""
        shape, role, group = self._shape, self.role, self._groups()
        spans = self._row_sums(np.abs(self.weight) * shape[self.column])
        owner = np.zeros(self._height, dtype=int)
        owner[self.row] = group[self.column]
        terms = np.abs(self.offset) + self._row_sums(np.abs(self.weight * x[self.column]))
        blur = self._row_sums(np.abs(self.weight) * np.broadcast_to(noise, x.shape)[self.column])
        # A fit spreads the rounding of a group's farthest entry over all of its rows.
        farthest = np.zeros(x.size)
        np.maximum.at(farthest, group, np.abs(x) / shape)
        blur += 1e3 * EPS * farthest[owner] * spans
        distance = np.abs(self._values(x))
        is_limit = (role == _Role.INEQUALITY) | (role == _Role.BOUND)
        is_token = is_limit & (distance > _TOKEN * np.maximum(spans, 1.0)) & (self._values(x) < 0)
        is_told = (distance > 1e3 * EPS * terms + blur) & ~is_token & (role != _Role.COST)
        is_pure, is_live = role == _Role.PURE_NUMBER, spans > 0

        # Each row votes for a factor on its group's units. Alone, it would be written near 1.
        votes = _Votes(owner, spans)
        votes.add(is_live & ~is_token, 1.0, np.where(role == _Role.BOUND, 1e-3, 1.0), total=0.75)
        votes.add(is_pure & is_live, np.maximum(distance, 1.0), 3.0)
        is_slack = is_limit & (self._values(x) < 0)  # it may be a token still
        votes.add(is_told & is_live & ~is_pure & ~is_slack & (role != _Role.MIXED), distance, 1.0)
        votes.add(is_told & is_live & is_slack, distance, 1.0, total=1.0)
        sizes = self._within_bounds(shape * votes.factors(x.size)[group], x)
        if not self._sums:
            return sizes
        self._vote_on_sums(votes, x, sizes)
        return self._within_bounds(shape * votes.factors(x.size)[group], x)

    def _vote_on_sums(self, votes: _Votes, x: Array, sizes: Array) -> None:
        """The terms of a sum tend to be of one size, whether linear, curved or constant."""
        probe = np.clip(x + sizes, *self._bounds)
        nearby, here = (Snapshot(self._unknowns, at, keeps_inside=True) for at in (probe, x))
        moves = self._row_sums(np.abs(self.weight) * sizes[self.column])
        for form, rows in self._sums:
            curved = form.only([node for node in form.terms if not node.is_affine])
            rest = np.abs(here.value(form) - here.value(curved))
            size = np.abs(nearby.value(curved))
            if rows is not None:
                votes.add(rows, size, 2.0 if self.role[rows[0]] == _Role.MIXED else 0.1)
            for node in curved.terms if rows is None else ():
                degree, inner = node.atom.degree, self._argument_rows.get(node)
                if inner is not None and degree and rest.max() > 0:
                    ratio = rest.max() / size.max()
                    if 1 / _TOKEN < ratio < _TOKEN**2:
                        votes.add(inner, moves[inner] * ratio ** (1 / degree), 1.0, total=1.0)

    def _within_bounds(self, sizes: Array, x: Array) -> Array:
        lower, upper = self._bounds
        gap, reach = np.maximum(lower - x, x - upper), np.maximum(upper - x, x - lower)
        return np.clip(
            np.maximum(sizes, gap), 1e-150, np.where(reach > 0, np.minimum(reach, 1e150), 1e150)
        )

    def origin(self) -> Array:
        """A point near the rows: the equalities, the arguments, and the limits it would break."""
        role, x = self.role, np.clip(0.0, *self._bounds)
        is_limit = (role == _Role.INEQUALITY) | (role == _Role.BOUND)
        is_held = ~is_limit & (role != _Role.COST) & (role != _Role.MIXED)
        for _ in range(12):
            x = self._fitted(x, is_held, self._values(x))
            broken = is_limit & ~is_held & (self._values(x) > 0)
            if not broken.any():
                break
            is_held |= broken
        # If the other limits all pass near one point too, then that is where the model lives.
        spans = self._row_sums(np.abs(self.weight) * self._shape[self.column])
        spans[spans == 0] = np.inf
        is_real = is_held | (is_limit & (np.abs(self._values(x)) < _TOKEN * np.maximum(spans, 1.0)))
        nearer = self._fitted(x, is_real, self._values(x))
        nearer = self._fitted(nearer, is_real, self._values(nearer))
        if largest((self._values(nearer) / spans)[is_real]) < 1e-3 * largest(
            (self._values(x) / spans)[is_real]
        ):
            x, is_held = nearer, is_real
        return self._with_epigraphs(self._fitted(x, is_held, self._values(x)), is_held)

    def _with_epigraphs(self, x: Array, is_held: Array) -> Array:
        """Place the unknowns that appear only beside nonlinear terms."""
        values, here = np.zeros(self._height), Snapshot(self._unknowns, x, keeps_inside=True)
        for form, rows in self._sums:
            if rows is not None and self.role[rows[0]] == _Role.MIXED:
                values[rows] = np.nan_to_num(here.value(form), posinf=0.0, neginf=0.0)
        is_free = np.bincount(self.column, is_held[self.row], x.size) == 0
        spans = self._row_sums(np.abs(self.weight) * self._shape[self.column])
        is_real = (self.role == _Role.MIXED) & (values > -_TOKEN * np.maximum(spans, 1.0))
        return self._fitted(x, is_real, values, is_free)

    def _fitted(
        self, x: Array, is_chosen: Array, values: Array, is_free: Array | bool = True
    ) -> Array:
        """The least move that brings the chosen rows nearest to zero."""
        import scipy.sparse.linalg

        weight = self.weight * (self._shape * is_free)[self.column]
        norms = np.sqrt(self._row_sums(weight**2))
        rows = np.flatnonzero(is_chosen & (norms > 0))
        if not rows.size:
            return x
        shape = self._height, x.size
        matrix = scipy.sparse.csr_array(
            (weight / np.where(norms > 0, norms, 1.0)[self.row], (self.row, self.column)), shape
        )[rows]
        target = -values[rows] / norms[rows]
        if rows.size * x.size <= _MAX_DENSE_ENTRIES:
            move = np.linalg.lstsq(matrix.toarray(), target, rcond=1e-7)[0]
        else:
            move = scipy.sparse.linalg.lsmr(matrix, target, atol=1e-10, btol=1e-10, maxiter=100)[0]
        return x + self._shape * is_free * move


def _full_width(form: Form) -> int:
    """How many columns there are in a matrix without zeros that all the form's rows come from."""
    direct = [c.column_indices() for node, c in form.terms.items() if node.atom is None]
    if len(form.terms) > 1 and any(map(np.ptp, direct)):
        return 0  # each row may have an unknown of its own
    for node, coefficient in form.terms.items():
        if node.atom is None and not coefficient.is_pick and form.size > 1:
            block = coefficient.weights
            return block.shape[1] if isinstance(block, np.ndarray) and block.all() else 0
        matrix = getattr(node.atom, "matrix", None) if node.is_affine else None
        if (
            isinstance(matrix, np.ndarray)
            and len(matrix) == form.size == node.size
            and matrix.all()
        ):
            return matrix.shape[1]
    return 0


class _Votes:
    """A weighted median for each group, of the factor that would give a row some size."""

    def __init__(self, owner: Array, spans: Array) -> None:
        self._owner, self._spans = owner, spans
        self._cast: list[tuple[Array, Array, Array]] = []

    def add(
        self, rows: Array, size: Array | float, weight: Array | float, total: float = 0.0
    ) -> None:
        """`rows` is a mask or a list. With `total`, a group's votes add up to that."""
        owner = self._owner[rows]
        size, weight = (
            np.broadcast_to(part, rows.shape)[rows if rows.dtype == bool else slice(None)]
            for part in (size, weight)
        )
        factor = size / self._spans[rows]
        if total and owner.size:
            weight = total * weight / np.bincount(owner, weight)[owner]
        is_valid = (factor > 0) & (factor < np.inf)
        self._cast.append((owner[is_valid], factor[is_valid], weight[is_valid]))

    def factors(self, count: int) -> Array:
        owner, factor, weight = map(np.concatenate, zip(*self._cast, strict=True))
        order = np.lexsort((factor, owner))
        totals, factors = np.bincount(owner, weight, count), np.ones(count)
        voted = np.flatnonzero(totals)
        middles = (totals.cumsum() - 0.5001 * totals)[voted]
        factors[voted] = factor[order][np.searchsorted(weight[order].cumsum(), middles)]
        return factors
