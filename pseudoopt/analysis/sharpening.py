"""Tightens ranges with the constraints, where a box alone leaves a sign open."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pseudoopt.analysis.patterns import proportion
from pseudoopt.analysis.programs import Programs, Prover
from pseudoopt.analysis.ranges import combine, shifted
from pseudoopt.arrays import dense
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.errors import InnerSolverError
from pseudoopt.forms.form import Form, Node, expanded
from pseudoopt.forms.intervals import Interval
from pseudoopt.sets.assembly import budget_envelope
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.polyhedron import Polyhedron
from pseudoopt.tolerances import ROUNDING

_MAX_MATCHES = 100
_CHEAP_SIZE = 200
_MAX_SOLVED_ROWS = 16
_MAX_SUPPORT_ROWS = 5000
_LINEAR_SOLVES, _CONIC_SOLVES = (2000, 400), (300, 100)


class Sharpener:
    """Tries a matching constraint, implied bounds, a support function and a tangent, in that order.

    With `solving`, it also solves for what those leave open.
    """

    def __init__(
        self,
        unknowns: Node,
        conditions: Sequence[Condition],
        polyhedron: Callable[[], Polyhedron],
        solving: tuple[Programs, Prover] | None = None,
    ) -> None:
        self._unknowns, self._conditions = unknowns, conditions
        self._polyhedron, self._solving = polyhedron, solving
        is_linear = all(condition.form.is_affine for condition in conditions)
        # Apart for vectors and for small forms, so that neither starves the other.
        self._solves_left = list(_LINEAR_SOLVES if is_linear else _CONIC_SOLVES)

    def without_solves(self) -> Sharpener:
        return Sharpener(self._unknowns, self._conditions, self._polyhedron)

    def __call__(self, form: Form, interval: Interval) -> Interval:
        # A solve is also worth it for a small affine form whose sign is known, such as the
        # argument of an exp that is compared with a constant further up.
        is_wanted = self._solving is not None and form.is_affine and form.size <= 4
        is_wanted = is_wanted and self._unknowns.size <= _CHEAP_SIZE
        steps = (
            [self._by_matching, self._by_polyhedron, self._by_tangent] if self._conditions else []
        )
        for step in [*steps, self._by_solving]:
            if not (is_wanted or _open_rows(interval).size):
                break
            interval = step(form, interval)
        return interval

    def fully(self, form: Form, interval: Interval) -> Interval:
        """Whether or not the signs are open. Only the rows of a short form are solved for."""
        if not self._conditions:
            return interval
        interval = self._by_polyhedron(form, self._by_matching(form, interval))
        if 4 < form.size <= _MAX_SOLVED_ROWS:
            for rows in np.array_split(np.arange(form.size), -(-form.size // 4)):
                ends = self(form.take(rows), Interval(interval.lo[rows], interval.hi[rows]))
                interval = Interval(interval.lo.copy(), interval.hi.copy())
                interval.lo[rows], interval.hi[rows] = ends
        return interval

    def _by_matching(self, form: Form, interval: Interval) -> Interval:
        alike = [c for c in self._conditions if c.form.terms.keys() == form.terms.keys()]
        for bounded, equality in [c for c in alike if c.form.size == form.size][:_MAX_MATCHES]:
            factor = proportion(form, bounded)
            if factor is not None:
                limit = -factor * bounded.offsets()
                lo = np.where((factor < 0) | equality, limit, -np.inf)
                hi = np.where((factor > 0) | equality, limit, np.inf)
                interval = interval.meet(*shifted(Interval(lo, hi), form.offset))
        return interval

    @cached_property
    def _envelope(self) -> ConvexSet | None:
        try:
            return budget_envelope(self._polyhedron())[0]
        except InnerSolverError:
            return None

    def _by_polyhedron(self, form: Form, interval: Interval) -> Interval:
        if not form.is_affine or not self._polyhedron().limits.size:
            return interval
        is_thorough = self._solving is not None
        explicit = expanded(form) if is_thorough or form.size == 1 else None
        if explicit is None or not explicit.terms or self._envelope is None:
            return interval
        if form.size > 1:
            box = Interval(*self._polyhedron().implied_box)
            interval = interval.meet(*combine(explicit, {self._unknowns: box}))
        rows = np.arange(form.size) if form.size <= 4 else _open_rows(interval)
        reach = Interval.whole(form.size)
        for row in rows[:_MAX_SUPPORT_ROWS]:
            coefficient = explicit.terms[self._unknowns].take(np.array([row]))
            direction = dense(coefficient.matrix(self._unknowns.size))[0]
            reach.lo[row] = -self._envelope.support(-direction)
            reach.hi[row] = self._envelope.support(direction)
        return interval.meet(*shifted(reach, explicit.offset))

    def _by_tangent(self, form: Form, interval: Interval) -> Interval:
        """A sum of convex atoms of affine rows, such as a tail loss, lies above its tangents."""
        curved = [(node, c) for node, c in form.terms.items() if not node.is_affine]
        is_plainly_convex = all(
            node.atom.convex
            and not node.atom.domains
            and node.args[0].is_affine
            and c.weight_span()[0] >= 0
            for node, c in curved
        )
        if form.size > 1 or not (curved and is_plainly_convex) or self._envelope is None:
            return interval
        here = Snapshot(self._unknowns, self._envelope.project(np.zeros(self._unknowns.size)))
        plane = expanded(here.tangent(form))
        if plane is None or not plane.terms:
            return interval
        slope = dense(plane.terms[self._unknowns].matrix(self._unknowns.size))[0]
        least = plane.offset - self._envelope.support(-slope) - ROUNDING * here.magnitude(form)
        return interval.meet(np.fmax(least, -np.inf), np.inf)

    def _by_solving(self, form: Form, interval: Interval) -> Interval:
        if self._solving is None or (form.is_affine and not self._conditions):
            return interval
        programs, prove = self._solving
        if form.is_affine and len(self._conditions) == 1 == self._polyhedron().limits.size:
            return interval  # the support function of one row has given the range already
        is_small = form.size <= 4
        rows = np.arange(form.size) if is_small else _open_rows(interval)
        ends = interval.lo.copy(), interval.hi.copy()
        for row in rows:
            for sign, end in zip((1, -1), ends, strict=True):
                entry = form.take(np.array([row])).pruned().scaled(sign)
                if self._solves_left[is_small] > 0 and programs.can_minimize(entry):
                    self._solves_left[is_small] -= 1 if entry.is_affine else 5
                    end[row] = sign * max(sign * end[row], prove(programs.program(entry)))
                if not is_small and ends[0][row] >= 0:
                    break
            if not is_small and ends[0][row] < 0 < ends[1][row]:
                break  # one open sign defeats a rule, so the other rows do not matter
        return Interval(*ends)


def _open_rows(interval: Interval) -> np.ndarray:
    return ((interval.lo < 0) & (interval.hi > 0)).nonzero()[0]
