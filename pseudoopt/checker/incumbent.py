"""The best checked point and the best checked bound. Routes read it, and offer it candidates."""

from __future__ import annotations

import enum
import math

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.splitting import split
from pseudoopt.arrays import Array
from pseudoopt.atoms.arithmetic import Divide
from pseudoopt.checker import duality, paths, tangents
from pseudoopt.checker.cells import Cells
from pseudoopt.checker.cover import Cover, Part
from pseudoopt.checker.crossings import Crossing, falls_at
from pseudoopt.checker.feasibility import CheckedPoint, Fit, checked_point, fit
from pseudoopt.checker.outside_search import SearchBound, is_credible
from pseudoopt.checker.stationarity import is_stationary
from pseudoopt.checker.witnesses import (
    Approach,
    Claim,
    DualPoint,
    PricedTangent,
    Range,
    Ray,
    SplitBound,
    Stationary,
    Tangent,
    Vertices,
    Witness,
)
from pseudoopt.compiler.convex import Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form

_KEPT_POINTS = 6
_LEAST_MARGIN = 1e-300  # below a step function's zero, which no slope gives a floor
_SOON_ZERO = 1e-2  # of the floor: a search goes on until it is well inside that


class Evidence(enum.Enum):
    NONE = ""
    TANGENT = "a tangent"
    DUAL_POINT = "a dual point"
    RANGE = "a range"
    VERTICES = "a comparison of the vertices"
    RAY = "a ray"
    APPROACH = "a path to the edge of a domain"
    STATIONARITY = "stationarity"
    COVER = "our own branch and bound"
    HIGHS = "HiGHS's search"
    SCIP = "SCIP's search"


class Ruling(enum.Enum):
    """What is proved about the model as a whole."""

    OPEN = enum.auto()
    EMPTY = enum.auto()
    UNDEFINED = enum.auto()  # wherever the constraints hold
    UNBOUNDED = enum.auto()


class Incumbent:
    """`point` and `core_bound` are about the proved constraints, and `answer` about all of them."""

    def __init__(self, instance: Instance, tol: float, integers: Array | None = None) -> None:
        self._integers = integers  # which are in the user's own coordinates
        self._word: tuple[SearchBound, float, float, Evidence] | None = None  # and what it replaced
        self.tol, self.bound, self.evidence = tol, -math.inf, Evidence.NONE
        self.ruling, self.is_unattained = Ruling.OPEN, False
        self._points: list[CheckedPoint] = []
        self.first_instance = instance
        self._adopt(instance)

    def _adopt(self, instance: Instance) -> None:
        self.instance, self.core_bound, self._never_reached = instance, -math.inf, -math.inf
        self.point: CheckedPoint | None = None
        self.answer: CheckedPoint | None = None
        self._blurred: CheckedPoint | None = None
        self.multipliers: Multipliers | None = None  # the best that have bounded a convex core
        self._stationary: tuple[CheckedPoint, bool] | None = None
        if instance.region.is_plainly_empty:
            self.ruling, self.evidence = Ruling.EMPTY, Evidence.RANGE

    def move_to(self, instance: Instance) -> None:
        """Go on with the same model in other coordinates. The points are checked again there."""
        points = [self.instance.to_user(p.x) for p in (*self._points, self._blurred) if p]
        self._adopt(instance)
        self._points = []
        for x in points:
            self.offer_point(instance.from_user(x))

    def share_proofs(self, other: Incumbent) -> None:
        """Take what was proved in another search of the same model, but none of its points."""
        if other.bound > self.bound or other.ruling is not Ruling.OPEN:
            self.bound, self.evidence, self.ruling = other.bound, other.evidence, other.ruling
        if other.instance is self.instance:
            self.core_bound = max(self.core_bound, other.core_bound)
        self.is_unattained |= other.is_unattained
        self._rank()

    def share_stationarity(self, other: Incumbent) -> None:
        """An answer within the tolerance of another's stationary one is worth as much."""
        mine, theirs = self.answer, other.answer
        if (
            mine
            and theirs
            and mine.value
            <= theirs.value
            + self.tol * abs(theirs.value)
            + tolerances.ZERO_CAP * (not theirs.value)
        ):
            self._stationary = mine, other.is_stationary(firmly=True)

    def offer_point(self, x: Array) -> CheckedPoint | None:
        """The checked point, if it meets the proved constraints."""
        if self._integers is not None:
            x = np.where(self._integers, np.round(x) + 0.0, x)
        point = checked_point(self.instance, x)
        if point is not None and self._integers is not None and (point.x % 1)[self._integers].any():
            return None  # it was put on a bound that is not whole
        if point is not None and point.fit is Fit.BLURRED:
            self._blurred = self._best([p for p in (self._blurred, point) if p and p.meets_all])
            return None
        if point is not None:
            self._points.append(point)
            self._retest_word(point)
            self._rank()
        return point

    def _take_word(self, word: SearchBound) -> bool:
        slack = 0.0 if self.answer is None else 0.1 * self.margin(self.answer)
        if (
            not is_credible(word, self._points, slack)
            or word.least <= self.core_bound
            or self.ruling is not Ruling.OPEN
        ):
            return False
        self._word = word, *(self._word[1:] if self._word else self._checked())
        return self._bound_all(word.least, Evidence[word.solver.upper()])

    def _checked(self) -> tuple[float, float, Evidence]:
        return self.bound, self.core_bound, self.evidence

    def _retest_word(self, point: CheckedPoint) -> None:
        if self._word and not is_credible(self._word[0], [point], 0.1 * self.margin(point)):
            _, self.bound, self.core_bound, self.evidence = self._word
            self._word, self.ruling = None, Ruling.OPEN

    def _bound_all(self, least: float, evidence: Evidence) -> bool:
        """A search's bound, which is infinite if it found every part empty."""
        if least < math.inf:
            return least > -math.inf and self._raise_bound(least, evidence)
        return self.answer is None and self._rule(Ruling.EMPTY, evidence)

    def adopt_part(self, cover: Cover, part: Part, solved: Incumbent) -> None:
        """Give a part the bound that a solve of `cover.restricted(part)` proved."""
        is_empty = solved.ruling in (Ruling.EMPTY, Ruling.UNDEFINED)
        if solved.ruling is not Ruling.UNBOUNDED:
            cover.adopt(part, solved.first_instance, math.inf if is_empty else solved.bound)

    def adopt_unboundedness(self, relaxed: Incumbent) -> None:
        """From a solve that fixed the integers, or from the relaxation of a linear model.

        The second needs a whole point. The data are rational, so a ray meets others (Meyer).
        """
        if relaxed.ruling is not Ruling.UNBOUNDED:
            return
        lo, hi = relaxed.instance.region.own_bounds
        is_fixed = self._integers is None or (
            relaxed.instance.coordinates is None
            and ((lo == hi) & (lo % 1 == 0))[self._integers].all()
        )
        goal, region = self.instance.goal, self.instance.region
        is_linear = self.instance.is_linear and goal.kind is Kind.CONVEX and not region.unproved
        if is_fixed or (is_linear and self.answer is not None and not goal.outer.is_curved()):
            self._rule(Ruling.UNBOUNDED, relaxed.evidence)

    def final_answer(self) -> CheckedPoint | None:
        """A blurred point will do if it alone closes the gap, and another is feasible."""
        answer, far = self.answer, self._blurred
        is_needed = answer is not None and not self.is_within_tolerance(answer)
        return far if far and is_needed and self.is_within_tolerance(far) else answer

    def _rank(self) -> None:
        # A point below the bound owes its value to its violation, so one nearer to it is better.
        gaps = (abs(p.value - self.bound) for p in self._points if p.meets_all)
        floor = self.bound - self.tol * abs(self.bound) - min([tolerances.ZERO_CAP, *gaps])
        sound = [p for p in self._points if p.fit is Fit.EXACT or p.value >= floor] or self._points
        self.point = self.answer = self._best(sound)
        if self.instance.region.unproved:
            self.answer = self._best([p for p in sound if p.meets_all])
        if len(self._points) > _KEPT_POINTS:
            exact = self._best([p for p in self._points if p.fit is Fit.EXACT and p.meets_all])
            kept = {id(p): p for p in (exact, self.answer, self.point) if p is not None}
            self._points = list(kept.values())

    def _best(self, points: list[CheckedPoint]) -> CheckedPoint | None:
        """Of points that all but tie, the more exactly feasible, and else the later."""
        best = None
        for point in points:
            if best is not None:
                has_cores = not math.isnan(point.core + best.core)
                new, old = point.value + point.doubt, best.value + best.doubt
                if has_cores and point.doubt + best.doubt <= tolerances.ROUNDING * abs(old):
                    new, old = point.core, best.core
                tie = 0.01 * self.tol * (point.fit - best.fit) or tolerances.CANCELLATION
                if new > old + tie * abs(old):
                    continue
            best = point
        return best

    def is_nearly_feasible(self, x: Array) -> bool:
        """Whether `x` meets the convex conditions, though it may be on the edge of a domain."""
        conditions = [c for c in self.instance.programs.conditions if c.form.is_affine]
        return bool(fit(self.instance, x, conditions))

    def offer(self, witness: Witness | Cover | Cells | SearchBound | Crossing) -> bool:
        """Whether the witness proves anything."""
        instance, x = self.instance, None if self.point is None else self.point.x
        match witness:
            case DualPoint(Claim.CONFLICT | Claim.EDGE):
                ruling = Ruling.EMPTY if witness.claim is Claim.CONFLICT else Ruling.UNDEFINED
                return duality.proves_empty(instance, witness) and self._rule(
                    ruling, Evidence.DUAL_POINT
                )
            case DualPoint():
                bound = duality.dual_bound(instance, witness, x)
                if witness.claim is Claim.CORE and bound.value > self.core_bound:
                    self.multipliers = witness.multipliers
                self._never_reached = max(self._never_reached, bound.never_reached)
                return self._raise_bound(bound.value, Evidence.DUAL_POINT)
            case Tangent():
                least = tangents.tangent_bound(instance, witness, is_feasible=witness.x is x)
                return self._raise_bound(least, Evidence.TANGENT)
            case PricedTangent():
                return self._raise_bound(tangents.priced_bound(instance, witness), Evidence.TANGENT)
            case SplitBound(other) if (
                parts := split(instance)
            ) and other.instance is parts.instance:
                is_proved = instance.goal.kind is not Kind.UNPROVED and other.ruling is Ruling.OPEN
                return is_proved and self._raise_bound(other.bound, other.evidence)
            case Range() if instance.goal.kind is not Kind.UNPROVED:
                core = instance.goal.core
                forms = (
                    [core, instance.facts.disciplined(core)]
                    if any(isinstance(n.atom, Divide) for n in core.terms)
                    else [core]
                )
                least = max(float(instance.facts.range(form).lo[0]) for form in forms)
                return self._raise_bound(least, Evidence.RANGE)
            case Cover() if witness.instance is instance:
                return self._bound_all(witness.bound(), Evidence.COVER)
            case Cells() if witness.instance is instance:
                checked, believed = witness.bounds()
                holds = self._bound_all(checked, Evidence.RANGE)
                return self._take_word(SearchBound("SCIP", believed)) or holds
            case SearchBound():
                return self._take_word(witness)
            case Vertices():
                return self._raise_bound(tangents.vertex_bound(instance), Evidence.VERTICES)
            case Ray():
                return self._follow(witness)
            case Approach():
                is_proved = paths.falls_without_end_at(instance, witness)
                return is_proved and self._rule(Ruling.UNBOUNDED, Evidence.APPROACH)
            case Crossing():
                ends = np.array([witness.inside, witness.beyond])
                whole = ends[:, :0] if self._integers is None else ends[:, self._integers]
                is_proved = (whole == np.round(whole[0])).all() and falls_at(instance, witness)
                return bool(is_proved) and self._rule(Ruling.UNBOUNDED, Evidence.APPROACH)
            case Stationary():
                return self._test_stationarity(witness)
        return False

    def _rule(self, ruling: Ruling, evidence: Evidence) -> bool:
        self.ruling, self.evidence = ruling, evidence
        return True

    def _raise_bound(self, least: float, evidence: Evidence) -> bool:
        if not least < math.inf:
            return False
        self.core_bound = max(self.core_bound, least)
        outer = self.instance.goal.outer
        bound = float(outer(least))
        if outer.stages and math.isfinite(bound):
            bound -= tolerances.ROUNDING * abs(bound)
        if bound > self.bound and self.ruling is Ruling.OPEN:
            self.bound, self.evidence = bound, evidence if least > -math.inf else Evidence.RANGE
            self._rank()
        return least > -math.inf

    def _follow(self, ray: Ray) -> bool:
        limit = paths.limit_along(self.instance, ray)
        if limit is None or limit.core == math.inf:
            return False
        if limit.value == -math.inf:
            return self._rule(Ruling.UNBOUNDED, Evidence.RAY)
        is_at_level = limit.core <= self._never_reached + tolerances.CANCELLATION * abs(limit.core)
        is_proved = self.instance.goal.kind is not Kind.UNPROVED
        self.is_unattained |= is_proved and (limit.falls_from_every_point or is_at_level)
        return self.is_unattained

    def local_objective(self) -> Form:
        """What stationarity is about: the core, unless the answer lies outside its domain."""
        has_core = self.answer is not None and not math.isnan(self.answer.core)
        return self.instance.goal.core if has_core else self.instance.objective

    def _test_stationarity(self, witness: Stationary) -> bool:
        if self.answer is None:
            return False
        instance = self.instance
        objective = instance.objective if witness.as_written else self.local_objective()
        tested = instance, objective, instance.at(self.answer.x), witness.multipliers
        if not is_stationary(*tested):
            return False
        # On a plateau the gradient is zero by underflow, which a convex function alone forgives.
        is_firm = (
            instance.is_assumed
            and not witness.as_written
            and is_stationary(
                *tested,
                tolerances.ASSUMED_STATIONARITY,
                may_be_flat=instance.goal.kind is Kind.CONVEX,
            )
        )
        self._stationary = self.answer, is_firm
        return True

    def is_stationary(self, firmly: bool = False) -> bool:
        if self._stationary is None or self._stationary[0] is not self.answer:
            return False
        return self._stationary[1] or not firmly

    def allowance(self, core: float) -> float:
        """How far below a value of the core its bound may lie."""
        return self.instance.goal.outer.allowance(core, self.tol)

    def margin(self, point: CheckedPoint) -> float:
        """The same at a point, but never less than what an optimum at zero can be proved to."""
        floor = self.core_floor(point) if abs(point.core) < 1e-4 else 0.0
        return max(self.allowance(point.core), 0.3 * floor, _LEAST_MARGIN)

    def is_closed(self) -> bool:
        """Whether a search over the proved constraints has nothing left to gain."""
        point = self.point
        if self.ruling is not Ruling.OPEN or point is None:
            return self.ruling is not Ruling.OPEN
        if not self.is_within_tolerance(point):
            return abs(point.value) + abs(self.bound) <= _SOON_ZERO * self.zero_floor(point)
        # The core's own gap too, so that a large constant cannot excuse a poor point.
        gap = point.core - self.core_bound
        return (
            not gap > self.tol * abs(point.core)
            or self.is_unattained
            or gap <= self.core_floor(point)
        )

    def is_settled(self) -> bool:
        """Whether the model is ruled on, or the answer is proved to the tolerance."""
        answer = self.answer
        if self.ruling is not Ruling.OPEN or answer is None:
            return self.ruling is not Ruling.OPEN
        size = max(abs(answer.value), abs(self.bound))
        return self.is_within_tolerance(answer) or size <= self.zero_floor(answer)

    def core_floor(self, point: CheckedPoint) -> float:
        """A gap in the core that is as good as zero."""
        return _SOON_ZERO * self._floor_of(self.instance.goal.core, point)

    def is_within_tolerance(self, point: CheckedPoint) -> bool:
        return abs(point.value - self.bound) + point.doubt <= self.tol * abs(point.value)

    def zero_floor(self, point: CheckedPoint) -> float:
        """The size below which the value and the bound count as zero, if the optimum can be."""
        if max(abs(self.bound), abs(point.value)) > tolerances.ZERO_CAP:
            return 0.0
        instance = self.instance
        grain = float(instance.at(point.x).spread(instance.objective, 4 * instance.grain)[0])
        floor = min(self._floor_of(instance.objective, point) + grain, tolerances.ZERO_CAP)
        floor = max(floor, _LEAST_MARGIN**0.5)
        return floor if self.bound <= grain and point.doubt <= floor else 0.0

    def _floor_of(self, form: Form, point: CheckedPoint) -> float:
        instance = self.instance
        sizes = instance.own_sizes
        # A unit from the point, and from the origin: far along an asymptote nothing changes.
        probes = (np.clip(x + sizes, *instance.programs.bounds) for x in (point.x, 0 * sizes))
        unknowns = instance.graph.unknowns
        spreads = [Snapshot(unknowns, x, keeps_inside=True).spread(form, sizes)[0] for x in probes]
        # On an asymptote, the point would blur before the value came any nearer.
        share = tolerances.ZERO_CAP if self.is_unattained else tolerances.ZERO_SHARE
        return min(share * float(np.nan_to_num(spreads).max()), tolerances.ZERO_CAP)
