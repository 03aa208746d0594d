"""For kinks over many rows of data: smooth them, then solve exactly on the rows near their kink.

The other rows are fixed on the side where they lie. That can only under-estimate a convex term,
and their slopes, with those that the small program finds, are a witness for the whole.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.piecewise import Abs, Max, Pos, SumLargest
from pseudoopt.atoms.smoothed import Smoothed, cutoff, sides
from pseudoopt.backends.program import Ending
from pseudoopt.checker.witnesses import Claim, program_for
from pseudoopt.compiler.convex import ConvexProgram, Multipliers, Support
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.to_cones import Frame, supports_at
from pseudoopt.dispatch.cone_solves import Attempt, first_answer
from pseudoopt.dispatch.offers import offer_multipliers, offer_near
from pseudoopt.dispatch.polishing import polished
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import find_start
from pseudoopt.forms.form import Form, Node, nodes_of, substitute
from pseudoopt.forms.linear_maps import LinearMap
from pseudoopt.methods.quasi_newton import quasi_newton_asdm
from pseudoopt.methods.spectral import spectral_gda

_LEAST_ROWS = 600
_WIDTHS = (0.3, 0.05)  # of each smoothing, in the spread of the rows
_STEPS = 12  # at each width
_MAX_ROUNDS, _MAX_WARM_ROUNDS = 12, 2


def long_kinks(instance: Instance) -> list[Node]:
    """The core's kinks, if they are all over many more affine rows than there are unknowns."""
    goal = instance.goal
    if goal.kind not in (Kind.CONVEX, Kind.RATIO) or goal.smoothness is not Smoothness.KINKED:
        return []
    parts = goal.ratio[:2] if goal.ratio else [goal.core]
    kinks = [
        n for n in nodes_of(parts) if not n.is_affine and n.atom.smoothness is Smoothness.KINKED
    ]
    for node in kinks:
        is_known = isinstance(node.atom, Abs | Pos) or (
            isinstance(node.atom, SumLargest) and node.size == 1
        )
        if not (is_known and node.args[0].is_affine and any(node in p.terms for p in parts)):
            return []
    is_long = sum(node.args[0].size for node in kinks) >= max(_LEAST_ROWS, 5 * instance.size)
    return kinks if is_long and instance.fast_set is not None else []


def solve_on_working_set(search: Search) -> None:
    instance, kinks = search.instance, long_kinks(search.instance)
    claim = Claim.CORE if instance.goal.ratio is None else Claim.RATIO
    whole = program_for(instance, claim)
    if whole is None or not set(kinks) <= set(whole.nodes):
        return
    search.begin("working-set")
    kept, region = search.kept.pop(_RowSet, []), instance.fast_set
    is_alike = [rows.size for rows in kept] == [node.args[0].size for node in kinks]
    if is_alike and region and search.hint is not None and np.isfinite(search.hint).all():
        x = region.project(search.hint)
        sets = _row_sets(instance, whole, kinks, x)
        for rows, was_open in zip(sets, kept, strict=True):
            rows.reopen(was_open)
        if _solves(search, claim, whole, sets, x, _MAX_WARM_ROUNDS):
            return
    x = _smoothed_answer(search, whole, kinks)
    search.incumbent.offer_point(x)
    _solves(search, claim, whole, _row_sets(instance, whole, kinks, x), x, _MAX_ROUNDS)


def _row_sets(
    instance: Instance, whole: ConvexProgram, kinks: list[Node], x: Array
) -> list[_RowSet]:
    free = int(np.count_nonzero((x > whole.bounds.lo) & (x < whole.bounds.hi)))
    return [_RowSet(instance, node, x, 3 * free + 30) for node in kinks]


def _solves(
    search: Search, claim: Claim, whole: ConvexProgram, sets: list[_RowSet], x: Array, rounds: int
) -> bool:
    """Whether some round's answer left every fixed row on its side."""
    instance = search.instance
    for _ in range(rounds):
        search.loop.check_limits()
        equal = {rows.node: rows.restricted() for rows in sets}
        denominator = whole.denominator and substitute(whole.denominator, equal)
        small = instance.programs.program(
            substitute(whole.objective, equal), denominator, level_sign=whole.level_sign
        )
        frame = Frame(instance.typical(x), 0.0, x)
        attempt = first_answer(small, frame, search.budget, bases=search.bases)
        if attempt.ending is not Ending.SOLVED or attempt.x is None:
            for rows in sets:
                rows.widen(x)
        elif not sum(rows.add_crossed(attempt.x) for rows in sets):
            search.kept[_RowSet] = [rows.is_open for rows in sets]
            offer_near(search, attempt.x)
            _offer_witness(search, claim, whole, attempt, sets)
            search.record(attempt.x, math.nan)
            return True
    return False


def _smoothed_answer(search: Search, whole: ConvexProgram, kinks: list[Node]) -> Array:
    instance, region = search.instance, search.instance.fast_set
    assert region is not None
    x, graph = find_start(search), instance.graph
    parts = [form for form in (whole.objective, whole.denominator) if form is not None]
    for share in _WIDTHS:
        here, equal = Snapshot(graph.unknowns, x), {}
        for node in kinks:
            width = share * (float(here.value(node.args[0]).std()) or 1.0)
            equal[node] = Node(Smoothed(node.atom, width), node.args, node.size).form()
        objective = TapeObjective(graph.unknowns, *(substitute(part, equal) for part in parts))
        if not (best := objective.at(x)).is_usable():
            break
        method = quasi_newton_asdm if region.is_whole_space else spectral_gda
        for point, _, _ in itertools.islice(
            method(best, region), _STEPS * (1 + region.is_whole_space)
        ):
            search.budget.check_time()
            best = point if point.value < best.value else best
        x = best.x
        search.evaluations += objective.evaluations
    return x


class _RowSet:
    """Which rows of one kinked node are left open, and the slopes at which the others are fixed."""

    def __init__(self, instance: Instance, node: Node, x: Array, count: int) -> None:
        self._instance, self.node, self._count = instance, node, count
        self._slopes = sides(node.atom, self._values(x))
        self.is_open = np.zeros(self._slopes.size, dtype=bool)
        self.widen(x)

    def _values(self, x: Array) -> Array:
        return self._instance.at(x).value(self.node.args[0])

    def reopen(self, earlier: Array) -> None:
        """Take the last solve's rows, so that its basis fits, unless they have grown too many."""
        if np.count_nonzero(earlier) <= 2 * self._count:
            self.is_open = earlier.copy()

    def widen(self, x: Array) -> None:
        values, self._count = self._values(x), 2 * self._count
        nearest = np.argsort(np.abs(values - cutoff(self.node.atom, values)))
        self.is_open[nearest[: self._count]] = True

    def add_crossed(self, x: Array) -> int:
        """Open the fixed rows that `x` puts on the other side, the worst first."""
        atom, values = self.node.atom, self._values(x)
        level = 0.0
        if isinstance(atom, SumLargest):
            level = cutoff(SumLargest(self._open_share()), values[self.is_open])
        depth = np.where(self._slopes > 0, level - values, values - level) * ~self.is_open
        crossed = np.flatnonzero(depth > 1e-12 * np.abs(values).max())
        if crossed.size:  # their neighbours are likely to cross next
            distance = np.where(self.is_open, np.inf, -depth)
            self.is_open[np.argsort(distance)[: min(2 * crossed.size + 10, self._count)]] = True
        return crossed.size

    def _open_share(self) -> float:
        return self.node.atom.k - float(self._slopes[~self.is_open].sum())

    def restricted(self) -> Form:
        graph, atom, (arg,) = self._instance.graph, self.node.atom, self.node.args
        rows = np.flatnonzero(self.is_open)
        fixed, part = np.where(self.is_open, 0.0, self._slopes), arg.take(rows)
        if isinstance(atom, SumLargest):
            inner = graph.apply(
                atom if isinstance(atom, Max) else SumLargest(self._open_share()), [part], 1
            )
            self._part = next(iter(inner.terms))
            return inner + arg.premultiplied(fixed[None])
        inner = graph.apply(atom, [part])
        self._part = next(iter(inner.terms))
        spread = LinearMap.from_entries(arg.size, rows, np.arange(rows.size), np.ones(rows.size))
        return inner.mapped(spread) + arg.scaled(fixed)

    def support(self, small: Multipliers, at_answer: Support) -> Support:
        slopes, own = self._slopes.copy(), small.supports[self._part].slopes
        slopes[self.is_open] = np.nan if own is None else own.ravel()
        return at_answer._replace(slopes=slopes.reshape(self.node.size, -1))


def _offer_witness(
    search: Search, claim: Claim, whole: ConvexProgram, attempt: Attempt, sets: list[_RowSet]
) -> None:
    x, dual = attempt.x, attempt.solution.dual
    if x is None or dual is None:
        return
    small = attempt.translation.multipliers(dual, attempt.solution.primal, x)
    supports = supports_at(whole, x)
    supports |= {node: support for node, support in small.supports.items() if node in supports}
    supports |= {rows.node: rows.support(small, supports[rows.node]) for rows in sets}
    first = replace(small, supports=supports)
    offer_multipliers(
        search,
        claim,
        polished(whole, first, x, attempt.frame.sizes, search.budget, may_be_exact=True),
    )
