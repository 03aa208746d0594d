"""What a route is given, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import mul
from typing import Literal

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import Requirement, build_polyhedron
from pseudoopt.arrays import Array, largest
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.programs import Programs
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.dispatch.model import Model
from pseudoopt.dispatch.projection import ConicSet
from pseudoopt.dispatch.settings import Settings
from pseudoopt.forms.form import Form, expanded, nodes_of
from pseudoopt.methods.interface import Point
from pseudoopt.methods.loop import Loop
from pseudoopt.methods.tuned import TunedDescent
from pseudoopt.sets.convex_set import ConvexSet

FEASIBLE = 1e-8  # a constraint's violation, relative to its own terms
NEARLY_FEASIBLE = 1e-5
STALLED = "the solver stalled before it could confirm that the slope vanishes"


@dataclass
class Finding:
    """What a route learnt. `bound` is a proved lower bound on the goal's core.

    A `point` is worth what the bound says. An `exhausted` one is optimal with no bound: the proof
    makes a stationary point global, and no step of any length improves on it. A `local` one is
    stationary with no proof.
    """

    kind: Literal["point", "exhausted", "local", "unattained", "unbounded", "infeasible", "failed"]
    x: Array | None = None
    bound: float = -math.inf
    note: str = ""
    is_certified: bool = False  # the route has checked the gap itself
    value: float | None = None  # of the objective, where the route evaluated it as written


class Task:
    """One solve of one goal over the proved part of the feasible set."""

    def __init__(self, model: Model, settings: Settings, loop: Loop) -> None:
        self.model, self.goal, self.settings, self.loop = model, model.goal, settings, loop
        self.region, self.graph, self.facts = model.region, model.graph, model.goal.facts
        self.hint = model.given_start() if settings.warm_start else None
        self.methods: list[str] = []  # those that ran, in order
        self.evaluations = 0
        self.inside: Array | None = None  # a point of the region inside every domain
        self._latest: Snapshot | None = None

    def begin(self, method: str) -> None:
        """Note that a method starts to minimise the core."""
        outer, sense = self.goal.outer, self.goal.sense
        self.loop.shown = (lambda v: sense * outer(v)) if outer.stages else partial(mul, sense)
        if method not in self.methods:
            self.methods.append(method)

    @cached_property
    def tape(self) -> tuple[TapeObjective, TunedDescent]:
        return self.model.tape(*self.goal.parts())

    @cached_property
    def fast_set(self) -> ConvexSet | None:
        return self.model.fast_set(self.goal.core)

    @cached_property
    def projection(self) -> ConvexSet | None:
        """The fast set, or else CVXPY's projection if that can express the constraints."""
        return self.fast_set or (ConicSet(self.programs) if self.has_conic_set else None)

    @cached_property
    def programs(self) -> Programs:
        goal = self.goal
        objectives = goal.ratio[:2] if goal.ratio else [goal.core]
        return self.region.programs(objectives, self.facts, self.settings.solver)

    @cached_property
    def has_conic_set(self) -> bool:
        return self.facts.is_conic([piece.condition.form for piece in self.region.pieces])

    @cached_property
    def is_conic(self) -> bool:
        return self.has_conic_set and self.facts.is_conic([self.goal.core])

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is affine, or affine over affine, on a polyhedron."""
        is_affine = all(form.is_affine and expanded(form) for form in self.goal.parts())
        return is_affine and all(piece.explicit for piece in self.region.pieces)

    def conic_methods(self) -> list[str]:
        """The names of those that can serve the goal."""
        goal = self.goal
        if not self.is_conic or goal.kind in (Kind.UNPROVED, Kind.PSEUDOCONVEX):
            return []
        is_one_program = goal.kind is Kind.CONVEX or (self.is_linear and goal.is_one_ratio())
        return ["dinkelbach"] * goal.has_certificate() + ["bisection"] + ["conic"] * is_one_program

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the region is plainly bounded."""
        box = self.facts.range(self.graph.unknowns.form())
        if np.isfinite(box).all():
            return True
        return bool(np.isfinite(build_polyhedron(*box, self.region.pieces).implied_box).all())

    @cached_property
    def least(self) -> float:
        """The bound on the core that ranges alone give."""
        return float(self.facts.range(self.goal.core).lo[0])

    def at(self, x: Array) -> Snapshot:
        """The forms at `x`, which must not be changed afterwards. The last point is kept."""
        if self._latest is None or self._latest.x is not x:
            self._latest = Snapshot(self.graph.unknowns, x)
        return self._latest

    def value(self, x: Array) -> float:
        """The core at `x`, or NaN outside its domain."""
        self.evaluations += 1
        snapshot, ratio = self.at(x), self.goal.ratio
        if ratio is not None and not snapshot.value(ratio.denominator).min() > 0:
            return math.nan
        return snapshot.scalar(self.goal.core)

    def allowance(self, value: float) -> float:
        """How far below a value of the core its bound may lie."""
        return self.goal.outer.allowance(value, self.settings.tol)

    def typical(self, x: Array) -> Array:
        """A size for each entry, which is not zero where `x` is."""
        return np.maximum(np.abs(x), self.programs.sizes)

    def nudges(self, x: Array, share: float = 1e-3) -> list[Array]:
        """Points a small share of its size away from `x`, in directions with no pattern."""
        return [x + move for move in self._moves(share * self.typical(x))]

    def gradient_turns(self, point: Point) -> list[float]:
        """How much the gradient changes on each nudge that stays inside the domain."""
        nearby = map(point.objective.at, self.nudges(point.x))
        return [float(np.linalg.norm(p.gradient - point.gradient)) for p in nearby if p.is_usable()]

    @staticmethod
    def _moves(lengths: Array) -> list[Array]:
        random = np.random.default_rng(0)
        move = lengths * random.uniform(0.5, 1.0, lengths.size)
        mixed = move * random.choice([-1.0, 1.0], lengths.size)
        return [move, -move, mixed, -mixed]

    def floor(self, x: Array, form: Form | None = None) -> float:
        """The size below which a value of the core, or of `form`, counts as zero."""
        return sum(self._floors(x, form or self.goal.core))

    def _floors(self, x: Array, form: Form) -> tuple[float, float]:
        """The rounding in the terms, and how near to zero an inner solver can come."""
        here, sizes = self.at(x), self.programs.sizes
        # A point that has run far past the model's own sizes earns no wider floor by it.
        moves = self._moves(1e-3 * np.clip(np.abs(x), sizes, 1e3 * sizes))
        changes = [abs(self.at(x + move).scalar(form) - here.scalar(form)) for move in moves]
        # The smaller of two opposite moves, since one may cross a jump or near a pole.
        change = np.nan_to_num(np.fmin(changes[::2], changes[1::2]), posinf=0.0).max()
        terms = np.nan_to_num(here.magnitude(form)[0], posinf=0.0) / max(
            largest(x / sizes) / 1e6, 1
        )
        return float(1e-14 * terms + 1e-200), float(1e-7 * change + 1e-10 * terms)

    def covering_floor(self, x: Array, form: Form, value: float, bound: float) -> float | None:
        """The floor, if the gap is only rounding, or both it and the optimum are all but zero."""
        gap = abs(value - bound)
        if not gap < math.inf:
            return None
        rounding, near_zero = self._floors(x, form)
        floor = rounding + near_zero * (abs(value) <= 2 * gap + rounding)
        return floor if gap <= floor else None

    def violation(self, x: Array, requirements: Sequence[Requirement] | None = None) -> float:
        """The worst violation relative to a constraint's terms, or inf outside a domain."""
        snapshot, worst = self.at(x), 0.0
        for requirement in self.region.requirements if requirements is None else requirements:
            form = requirement.form
            excess = snapshot.value(form)
            excess = np.abs(excess) if requirement.equality else excess
            if not form.is_affine and excess.min() == -math.inf and _is_on_pole(snapshot, form):
                return math.inf
            if (excess <= 1e-13 * np.abs(form.offset)).all():
                continue
            if not excess.max() < math.inf:
                return math.inf
            share = excess / np.maximum(snapshot.magnitude(form), 1e-300)
            if share.max() > FEASIBLE:  # terms that should be zero are only near it
                sizes = self.programs.sizes
                least = 1e-2 * sizes * np.clip(largest(x / sizes), 0.1, 1.0)
                # Of two lifted points the one with smaller terms, so that neither a pole nor a
                # product with a large entry inflates them.
                points = np.copysign([least, np.maximum(least, np.abs(x))], x)
                lifted = np.fmin(*(self.at(point).magnitude(form) for point in points))
                terms = np.fmax(snapshot.magnitude(form), np.where(lifted < np.inf, lifted, 0.0))
                share = excess / np.maximum(terms, 1e-300)
            worst = max(worst, float(share.max()))
        return worst

    def is_in_region(self, x: Array) -> bool:
        """Whether the proved constraints hold."""
        return self.violation(x, self.region.proved) <= FEASIBLE

    def is_feasible_from(
        self, x: Array, anchor: Array, requirements: Sequence[Requirement]
    ) -> bool:
        """Feasibility with a tolerance that does not grow as `x` runs far from `anchor`."""
        share = min((largest(anchor) or 1.0) / (largest(x) or 1.0), 1.0)
        return self.violation(x, requirements) <= max(FEASIBLE * share, 1e-15)

    def is_met(self, finding: Finding) -> bool:
        """Whether the finding needs no more work."""
        if finding.kind != "point" or finding.x is None or finding.is_certified:
            return finding.is_certified or finding.kind not in ("point", "failed")
        value = self.value(finding.x)
        gap = value - finding.bound
        if not math.isfinite(value):
            return False
        if gap <= 1.05 * self.allowance(value):
            return True
        goal, x, bound = self.goal, finding.x, finding.bound
        shown, shown_bound = goal.outer(value), goal.outer(bound)
        is_close = goal.outer.is_curved() or shown - shown_bound <= self.settings.tol * abs(shown)
        return bool(
            (is_close and self.covering_floor(x, goal.core, value, bound))
            or self.covering_floor(x, goal.written, shown, shown_bound)
        )


def _is_on_pole(here: Snapshot, form: Form) -> bool:
    """Whether an infinite value comes from a division by zero, and not from overflow."""
    return any(pole and not here.value(pole).all() for pole in map(pole_of, nodes_of([form])))
