"""A lifted model on one box, scaled so that its numbers are near 1, as a program for SCIP.

It is always a relaxation. A link whose ranges SCIP cannot be trusted with becomes linear rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from pseudoopt import tolerances
from pseudoopt.arrays import Array, filled
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.exponential import Exp, Log
from pseudoopt.atoms.piecewise import Abs
from pseudoopt.backends.scip import Program, Term
from pseudoopt.compiler.lifting import Larger, Lifted, Link
from pseudoopt.forms.intervals import Interval

_LEAST_COEFFICIENT = 1e-8  # in a row whose largest is 1; SCIP would lose one a tenth as large
_NO_BOUND = 1e9  # units
_MAX_DEPTH = 200


class Cut(NamedTuple):
    """Where to split a column. `tail` is the side that stays wild: 0 below, 1 above, or None."""

    column: int
    at: float
    tail: int | None


def column_sizes(lifted: Lifted, box: Interval, known: Array) -> Array:
    """How large each column tends to be, given that it is at least `known` somewhere."""
    near, far = box.magnitude()
    defining = np.flatnonzero(lifted.defined)
    listed = lifted.rows[defining].tocoo()
    defined = lifted.defined[defining][listed.row]
    weights = np.where(listed.col == defined, 0.0, np.abs(listed.data))

    def within(sizes: Array) -> Array:
        sizes = np.clip(np.fmax(sizes, known), near, np.where(far > 0, far, np.inf))
        return np.clip(np.where(sizes > 0, sizes, np.minimum(far + (far == 0), 1.0)), 1e-60, 1e60)

    sizes = within(np.zeros(lifted.width))
    for _ in range(_MAX_DEPTH):
        found = np.zeros(lifted.width)
        np.maximum.at(found, defined, weights * sizes[listed.col] * (far[listed.col] > 0))
        for link in lifted.links:
            args, atom = [sizes[arg] for arg in link.args], link.atom
            if isinstance(atom, Larger):
                found[link.result] = np.maximum(*args)
            else:
                found[link.result] = 1.0 if atom.degree is None else atom.value(*args)
        sizes, before = within(found), sizes
        if np.array_equal(sizes, before):
            break
    return sizes


class Handover:
    """`cuts` are the columns whose bounds are constraints of their own."""

    def __init__(self, lifted: Lifted, box: Interval, known: Array, cuts: tuple[int, ...]) -> None:
        self._lifted, self._box, self._cuts = lifted, box, cuts
        self._sizes = sizes = column_sizes(lifted, box, known)
        # Powers of two, so that scaling rounds nothing.
        self.units = np.where(lifted.is_integer, 1.0, np.exp2(np.round(np.log2(sizes))))
        near, far = box.magnitude()
        self._is_far = far > tolerances.TAME_RANGE * sizes
        self._is_near = near < sizes / tolerances.TAME_RANGE

    def _is_wild(self, link: Link) -> Array:
        is_wild = np.any([self._is_far[columns] for columns in (link.result, *link.args)], axis=0)
        lo, hi = self._ranges(link)[-1]
        if isinstance(link.atom, Divide):  # it is handed over as a product
            return is_wild | ((lo < 0) & (hi > 0))
        return is_wild | (self._is_near[link.args[-1]] & link.has_pole)

    def _ranges(self, link: Link) -> list[Interval]:
        return [Interval(self._box.lo[arg], self._box.hi[arg]) for arg in link.args]

    def wanted_cuts(self) -> list[Cut]:
        """Those that would tame the links: signs first, and then arguments before results."""
        (lo, hi), signs, ends = self._box, set[int](), set[int]()
        clearances = set[int]()
        for link in self._lifted.links:
            wild = link.take(self._is_wild(link))
            columns, pole = np.concatenate([wild.result, *wild.args]), wild.args[-1]
            ends.update(columns[self._is_far[columns]].tolist())
            if link.has_pole:
                signs.update(pole[(lo[pole] < 0) & (hi[pole] > 0)].tolist())
            if link.has_pole and not isinstance(link.atom, Divide):
                clearances.update(pole[self._is_near[pole]].tolist())
        reach, cuts = tolerances.TAME_RANGE / 10, []
        for column in sorted(ends | (clearances - signs)):
            size = float(self._sizes[column])
            if column in ends:
                is_up = hi[column] >= -lo[column]
                cuts.append(Cut(column, size * reach * (1 if is_up else -1), int(is_up)))
            else:
                is_up = hi[column] > 0
                cuts.append(Cut(column, size / reach * (1 if is_up else -1), int(not is_up)))
        return [Cut(column, 0.0, None) for column in sorted(signs)] + cuts

    def tame_part(self) -> Interval:
        """The box without its far ends, for a search that wants only a point."""
        lo, hi = self._box
        reach = np.where(self._is_far, self._sizes * tolerances.TAME_RANGE / 10, np.inf)
        return Interval(np.maximum(lo, -reach), np.minimum(hi, reach))

    def program(self, objective_unit: float, inlines: bool) -> Program:
        """With `inlines`, terms are written into the rows that use them, where SCIP sees their
        structure. Otherwise each has a column."""
        lifted, units = self._lifted, self.units
        is_capped, is_floored = self._locks()
        terms, extra = [], list[tuple[Array, ...]]()
        is_inlined = np.zeros(lifted.width, dtype=bool)
        for link in lifted.links:
            scaling, is_larger = self._scaling(link), isinstance(link.atom, Larger)
            is_kept = ~self._is_wild(link) & (np.abs(np.log10(scaling[0])) < 7)
            extra += self._linear_rows(link if is_larger else link.take(~is_kept))
            above, below = is_capped[link.result] & (not is_larger), is_floored[link.result]
            if isinstance(link.atom, Divide):
                is_negative = self._box.lo[link.args[1]] < 0
                above, below = np.where(is_negative, (below, above), (above, below))
            if inlines:
                is_inlined[link.result] = is_kept & self._can_inline(link)
            kept = np.flatnonzero(is_kept & (above | below))
            listed = [link.result, np.array(link.args), *scaling, above, below]
            listed = [part[..., kept].T.tolist() for part in (*listed, is_inlined[link.result])]
            name, p = type(link.atom).__name__.lower(), getattr(link.atom, "p", 0.0)
            terms += [Term(name, p, *each) for each in zip(*listed, strict=True)]
        lower, upper = (end / units for end in self._box)
        lower = np.where(lower < -_NO_BOUND * self._sizes / units, -np.inf, lower)
        upper = np.where(upper > _NO_BOUND * self._sizes / units, np.inf, upper)
        rows, floors, caps = self._scaled_rows(extra)
        curved = np.flatnonzero((abs(lifted.rows) @ is_inlined > 0) & (lifted.defined > 0))
        caps[curved[~is_capped[lifted.defined[curved]]]] = np.inf
        floors[curved[~is_floored[lifted.defined[curved]]]] = -np.inf
        cost = float(units[lifted.objective] / objective_unit)
        terms.sort(key=lambda term: term.result)
        return Program(
            lower, upper, lifted.is_integer, rows, floors, caps, terms, lifted.objective, cost
        )

    def _can_inline(self, link: Link) -> Array:
        """An inlined term loses its own range, so that of its arguments must keep it tame."""
        lifted, sizes = self._lifted, self._sizes[link.result]
        reach = Interval(*link.atom.bounds(self._ranges(link)))
        can_inline = reach.magnitude().hi <= tolerances.TAME_RANGE * sizes
        can_inline &= ~np.isin(link.result, [lifted.objective, *self._cuts])
        for other in lifted.links:
            if other.has_pole or other.atom.domains:
                is_clear = reach.lo >= sizes / tolerances.TAME_RANGE
                can_inline &= is_clear | ~np.isin(link.result, other.args[-1])
        if isinstance(link.atom, Divide):  # a ratio of sums does better as a product
            can_inline &= ~np.isin(link.args[1], lifted.defined) & ~self._is_near[link.args[1]]
        return can_inline & (not isinstance(link.atom, Larger))

    def _scaling(self, link: Link) -> tuple[Array, Array, Array]:
        """In units, the result is outer·atom(inner·args) + shift."""
        atom, result = link.atom, self.units[link.result]
        units, zeros = np.array([self.units[arg] for arg in link.args]), np.zeros(result.size)
        if isinstance(atom, Larger):
            return zeros + 1, zeros, units / result
        if atom.degree is not None:
            return atom.value(*units) / result, zeros, np.ones(units.shape)
        if isinstance(atom, Log):
            return 1 / result, np.log(units[0]) / result, np.ones(units.shape)
        if isinstance(atom, Exp):  # its shift goes inside
            return zeros + 1, -np.log(result), units
        return 1 / result, zeros, units

    def _locks(self) -> tuple[Array, Array]:
        """Which columns something wants small, and which large. A link needs only those sides."""
        lifted, listed = self._lifted, self._lifted.rows.tocoo()
        locks = np.zeros((2, lifted.width), dtype=bool)
        locks[0, lifted.objective] = locks[:, list(self._cuts)] = True
        defined, side = lifted.defined[listed.row], (listed.data < 0).astype(int)
        locks[side[defined == 0], listed.col[defined == 0]] = True
        locks[:, listed.col[(defined == 0) & lifted.is_equality[listed.row]]] = True
        used = (defined > 0) & (listed.col != defined)
        edges = [(defined[used], listed.col[used], side[used] == 0, side[used] == 1)]
        for link in lifted.links:
            ranges = self._ranges(link)
            for index, arg in enumerate(link.args):
                up, down = (filled(np.asarray(m), arg.size) for m in _trend(link, index, ranges))
                edges.append((link.result, arg, up, down))
        result, arg, up, down = map(np.concatenate, zip(*edges, strict=True))
        count = -1
        while count < (count := locks.sum()):
            for own in (0, 1):
                is_locked = locks[own, result]
                locks[own, arg[is_locked & (up | ~down)]] = True
                locks[1 - own, arg[is_locked & ~up]] = True
        return locks[0], locks[1]

    def _linear_rows(self, link: Link) -> list[tuple[Array, ...]]:
        """Rows that hold on the box, each as three columns, their weights and a constant."""
        atom, t, (lo, hi) = link.atom, link.result, self._box
        rows: list[tuple[Array, ...]] = []
        if not t.size:
            return []

        def add(a: Array, b: Array, c: Array, *weights: Array | float) -> None:
            numbers = np.array(np.broadcast_arrays(a, *weights)[1:], dtype=float)
            is_finite = np.isfinite(numbers).all(axis=0)
            rows.append((np.array([a, b, c, 0 * a])[:, is_finite], numbers[:, is_finite]))

        if isinstance(atom, Multiply | Divide):  # McCormick's
            p, a, b = (
                (t, *link.args) if isinstance(atom, Multiply) else (link.args[0], t, link.args[1])
            )
            for u, v, s in ((lo, lo, 1), (hi, hi, 1), (lo, hi, -1), (hi, lo, -1)):
                add(p, a, b, -s, s * v[b], s * u[a], -s * u[a] * v[b])
        elif isinstance(atom, Larger):
            for a, b in (link.args, link.args[::-1]):
                add(t, a, a, -1.0, 1.0, 0.0, 0.0)
                add(t, a, a, np.where(lo[a] >= hi[b], 1.0, np.nan), -1.0, 0.0, 0.0)
        else:
            (x,), ranges = link.args, self._ranges(link)
            convex, concave = atom.curvature(ranges)
            bend = np.where(convex, 1.0, np.where(concave, -1.0, np.nan))
            for at in (lo[x], hi[x]):
                value, memo = atom.forward(at)
                slope = atom.partials(memo, at)[0]
                add(t, x, x, -bend, bend * slope, 0.0, bend * (value - slope * at))
            if isinstance(atom, Abs):
                sign = np.where(lo[x] >= 0, 1.0, np.where(hi[x] <= 0, -1.0, np.nan))
                add(t, x, x, 1.0, -sign, 0.0, 0.0)
        return rows

    def _scaled_rows(self, extra: list[tuple[Array, ...]]) -> tuple[Array, Array, Array]:
        """A term too small for SCIP to keep is moved to the sides, at its worst."""
        lifted, (lo, hi), blocks = self._lifted, self._box, [self._lifted.rows]
        for columns, weights in extra:
            places = np.tile(np.arange(columns.shape[1]), 4), columns.ravel()
            shape = columns.shape[1], lifted.width
            blocks.append(scipy.sparse.csr_array((weights.ravel(), places), shape=shape))
        whole = scipy.sparse.vstack(blocks, format="csr")
        whole.eliminate_zeros()
        listed, height = whole.tocoo(), whole.shape[0]
        row, column, weight = listed.row, listed.col, listed.data
        is_free, largest = (lo < hi)[column], np.zeros(height)
        np.maximum.at(largest, row, np.abs(weight) * self.units[column] * is_free)
        scales = np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1.0))))
        scaled = weight * self.units[column] * scales[row]
        is_kept = is_free & (np.abs(scaled) >= _LEAST_COEFFICIENT)
        ends = Interval.spanning(*(weight[~is_kept] * end[column[~is_kept]] for end in (lo, hi)))
        caps, floors = (-np.bincount(row[~is_kept], end, height) * scales for end in ends)
        is_equality = np.pad(lifted.is_equality, (0, height - lifted.is_equality.size))
        floors = np.where(is_equality, floors, -math.inf)
        # A row of constants alone was tested by the ranges, which allow for its rounding.
        caps, floors = np.where(largest > 0, caps, np.inf), np.where(largest > 0, floors, -np.inf)
        places = row[is_kept], column[is_kept]
        return scipy.sparse.csr_array((scaled[is_kept], places), shape=whole.shape), floors, caps


def _trend(link: Link, index: int, ranges: list[Interval]) -> tuple[Array, Array]:
    """Where the link is nondecreasing, and where nonincreasing, in one argument."""
    if isinstance(link.atom, Multiply) or (isinstance(link.atom, Divide) and index == 0):
        return ranges[1 - index].signs()
    if isinstance(link.atom, Divide):
        has_sign = np.logical_or(*ranges[1].signs())
        positive, negative = ranges[0].signs()
        return negative & has_sign, positive & has_sign
    return link.atom.monotonicity(index, ranges)
