"""Parts that cover the feasible set, each with a checked bound. The least of them bounds it all.

A search says where to split and hands in proofs. Only this file makes a part or raises its bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis import dense_outcomes
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.outcomes import cheap_facts, outcomes_of
from pseudoopt.analysis.propagation import Propagator
from pseudoopt.analysis.region import build_polyhedron, domains_of
from pseudoopt.arrays import Array
from pseudoopt.checker import duality
from pseudoopt.checker.feasibility import checked_point, is_on_pole
from pseudoopt.checker.priced_planes import PricedPlane, linear_plane, quadratic_plane
from pseudoopt.checker.witnesses import Claim, program_for
from pseudoopt.compiler.convex import Condition, ConvexProgram, Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form
from pseudoopt.forms.intervals import Interval

Proof = Multipliers | PricedPlane
_ROOT_ROUNDS, _ROUNDS = 20, 4


class Span(NamedTuple):
    """Where a term's position lies."""

    lo: float
    hi: float


@dataclass(eq=False, slots=True)
class Part:
    """The feasible points in `box` whose positions lie in `spans`.

    A span of None stands for the points at which that term's numerator is negative.
    """

    box: Interval
    spans: tuple[Span | None, ...]
    bound: float = -math.inf  # on the core

    def negatives(self) -> tuple[bool, ...]:
        return tuple(span is None for span in self.spans)


class Cover:
    def __init__(self, instance: Instance, integers: Array) -> None:
        self.instance, self.integers, self.outcomes = instance, integers, outcomes_of(instance)
        region = instance.region
        self.polyhedron = rows = build_polyhedron(region.lower, region.upper, region.pieces)
        self._programs: dict[tuple[bool, ...], ConvexProgram] = {}
        self._live: dict[Part, None] = {}
        self._retired = -math.inf  # until `open`
        self._floors: dict[int, float] = {}
        box: Interval | None = instance.programs.box
        if integers.any():
            self._propagator = Propagator.of(
                rows.entries(), rows.limits, rows.is_equality, integers
            )
            box = self._propagator.tightened(instance.programs.box, _ROOT_ROUNDS)
        terms = self.outcomes.terms if self.outcomes else ()
        self.whole = box and Part(box, (Span(0.0, math.inf),) * len(terms))

    def __contains__(self, part: Part) -> bool:
        return part in self._live

    def bound(self) -> float:
        """Infinite if every part is proved empty."""
        return min([self._retired, *(part.bound for part in self._live)])

    # The outcomes, and the weights on them that bound a part.

    @cached_property
    def linear(self) -> dense_outcomes.LinearOutcomes | None:
        return self.outcomes and dense_outcomes.linear_outcomes(self.instance.graph, self.outcomes)

    @cached_property
    def quadratic(self) -> dense_outcomes.QuadraticOutcomes | None:
        graph = self.instance.graph
        return self.outcomes and dense_outcomes.quadratic_outcomes(graph, self.outcomes)

    @cached_property
    def _denominator_signs(self) -> list[float]:
        """Those that make a lone ratio's denominator convex."""
        ratio, facts = self.outcomes and self.outcomes.ratio, self.instance.facts
        return [s for s in (1.0, -1.0) if ratio and facts.is_convex(ratio.denominator, int(s))]

    def _forms(self, negatives: tuple[bool, ...]) -> list[Form]:
        assert self.outcomes is not None
        rest, terms, ratio, _ = self.outcomes
        forms = [rest, *(ratio.denominator.scaled(s) for s in self._denominator_signs if ratio)]
        for term, is_negative in zip(terms, negatives, strict=True):
            forms += [term.if_negative if is_negative and term.if_negative else term.first]
            forms += [term.second]
        return forms

    def program(self, part: Part) -> ConvexProgram:
        """Its objective lists the outcomes."""
        if (key := part.negatives()) not in self._programs:
            terms = self.outcomes.terms if self.outcomes else ()
            tops = [t.numerator for t, is_negative in zip(terms, key, strict=True) if is_negative]
            extra = [Condition(top) for top in tops if top and top.is_affine]
            objective = Form.stack(self._forms(key))
            self._programs[key] = self.instance.programs.program(objective, extra=extra)
        return self._programs[key]

    def weighted(self, part: Part, weights: Array) -> ConvexProgram:
        program = self.program(part)
        return program.with_objective(program.objective.premultiplied(weights[None]), part.box)

    def conflict(self, part: Part) -> ConvexProgram | None:
        """The worst violation of a constraint, in the part's box."""
        program = program_for(self.instance, Claim.CONFLICT)
        if any(part.negatives()):
            conditions = self.program(part).conditions
            sides = [f.scaled(s) for f, is_equal in conditions for s in (1.0, -1.0)[: 1 + is_equal]]
            if not sides:
                return None
            program = replace(self.program(part), conditions=[], objective=Form.stack(sides))
        return program and replace(program, bounds=part.box, box=part.box)

    def convex_level(self, level: float) -> float:
        """The nearest θ at which N − θ·D is convex."""
        return level if -math.copysign(1.0, level) in self._denominator_signs else 0.0

    def weights(self, part: Part, level: float = 0.0) -> Array:
        """Their sum is below the core on the part, or is N − level·D for a lone ratio."""
        assert self.outcomes is not None
        weights = [1.0, *(max(-sign * level, 0.0) for sign in self._denominator_signs)]
        for term, span in zip(self.outcomes.terms, part.spans, strict=True):
            weights += (1.0, 0.0) if span is None else term.weights(*span)
        return np.array(weights)

    def _least(self, part: Part, weights: Array, proof: Proof) -> float:
        instance = self.instance
        if isinstance(proof, PricedPlane):
            if proof.rows.polyhedron is not self.polyhedron:
                return -math.inf
            if self.linear is not None:
                plane = linear_plane(self.linear, weights, proof.at)
            elif self.quadratic is not None:
                plane = quadratic_plane(self.quadratic, weights, proof.at)
            else:
                return -math.inf
            return proof.rows.least(plane, proof.prices, part.box, instance.grain)
        proof = replace(proof, weights=np.ones(1))
        found = duality.least(self.weighted(part, weights), proof, instance.sizes)
        shift = tolerances.SHIFT_ROUNDING * float(found.slope_terms @ instance.grain)
        return found.certain() - shift

    # The ranges that the search starts from.

    def wanted_floors(self) -> list[Array]:
        """The weights that pick each outcome whose least value matters."""
        assert self.outcomes is not None
        terms = self.outcomes.terms
        picks = np.eye(1 + len(self._denominator_signs) + 2 * len(terms))
        if self.outcomes.ratio is not None:
            return [picks[1]] if self._denominator_signs[0] > 0 else []
        gains = [k for k, term in enumerate(terms) if term.is_gain]
        forms = self._forms((False,) * len(terms))
        return [picks[2 * k + j] for k in gains for j in (1, 2) if forms[2 * k + j].terms]

    def raise_floor(self, weights: Array, proof: Proof) -> float:
        assert self.whole is not None
        index = int(weights.argmax())
        least = self._least(self.whole, np.eye(weights.size)[index], proof)
        self._floors[index] = max(self._floors.get(index, -math.inf), least)
        return self._floors[index]

    def _range(self, index: int, form: Form) -> Span:
        lo, hi = cheap_facts(self.instance).range(form)
        return Span(max(float(lo[0]), self._floors.get(index, -math.inf)), float(hi[0]))

    @cached_property
    def denominators(self) -> Span:
        """The range of a lone ratio's."""
        assert self.outcomes is not None and self.outcomes.ratio is not None
        index = 1 if self._denominator_signs[0] > 0 else -1
        return self._range(index, self.outcomes.ratio.denominator)

    def open(self) -> list[Part] | None:
        """The first parts, or None if a gain's position has no finite range."""
        terms = self.outcomes.terms if self.outcomes else ()
        parts = [] if self.whole is None else [Part(self.whole.box, ())]
        for k, term in enumerate(terms if parts else ()):
            choices: list[Span | None] = [Span(0.0, math.inf)]
            if term.is_gain:
                top, bottom = (
                    self._range(2 * k + 1, term.first),
                    self._range(2 * k + 2, term.second),
                )
                if not (bottom.lo > 0 and top.lo > -math.inf):
                    return None
                widened = 1 + tolerances.CANCELLATION
                least = max(-top.hi, 0.0) / bottom.hi / widened
                choices = [Span(least, max(-top.lo / bottom.lo * widened, least))]
            choices += [None] * (term.if_negative is not None)
            parts = [Part(part.box, (*part.spans, span)) for part in parts for span in choices]
        self._live = dict.fromkeys(parts)
        self._retired = math.inf
        return parts

    # Proofs.

    def prove(self, part: Part, proof: Proof, level: float = 0.0) -> float:
        """Raise the part's bound, and return the least value of its weighted outcomes."""
        level = self.convex_level(level)
        least = self._least(part, self.weights(part, level), proof)
        part.bound = max(part.bound, self.core_bound(least, level))
        return least

    def core_bound(self, least: float, level: float) -> float:
        """What the least value of the weighted outcomes says of the core."""
        if self.outcomes is None or self.outcomes.ratio is None:
            return least
        divisor = self.denominators.hi if least >= 0 else self.denominators.lo
        return level + least / divisor if divisor > 0 else -math.inf

    def prove_empty(self, part: Part, multipliers: Multipliers) -> bool:
        program = self.conflict(part)
        if program is not None and (multipliers.weights > 0).any():
            found = duality.least(program, multipliers, self.instance.sizes)
            doubt = tolerances.CANCELLATION * found.terms + found.slope_terms @ self.instance.grain
            if found.value > doubt + tolerances.EMPTINESS_MARGIN * found.hidden:
                part.bound = math.inf
        return part.bound == math.inf

    def prove_point(self, part: Part) -> None:
        """For a part whose box is one point."""
        x, instance = part.box.lo, self.instance
        if not np.array_equal(x, part.box.hi):
            return
        point, here = checked_point(instance, x), instance.at(x)
        if point is not None and point.meets_all:
            rounding = tolerances.ROUNDING * float(here.magnitude(instance.goal.core)[0])
            part.bound = float(np.fmax(part.bound, point.core - rounding))
        elif not self._overflows(here):
            part.bound = math.inf

    def _overflows(self, here: Snapshot) -> bool:
        """Whether some number has no value, though the point is inside every domain."""
        forms = [self.instance.objective, *self.instance.region.forms()]
        domains = [requirement.form for requirement in domains_of(forms)]
        if any((here.value(form) > 0).any() for form in domains):
            return False
        broken = [form for form in forms if not np.isfinite(here.value(form)).all()]
        return bool(broken) and not any(is_on_pole(here, form) for form in broken)

    def restricted(self, part: Part) -> Instance:
        """The model in the part's range of each integer, for a solve of its own."""
        own = self.instance.region.own_bounds
        lo, hi = (np.where(self.integers, *ends) for ends in zip(part.box, own, strict=True))
        return self.instance.restrict(Interval(lo, hi))

    def adopt(self, part: Part, solved: Instance, bound: float) -> None:
        """Take the checked bound of such a solve, which is on the objective as written."""
        box, own = solved.region.own_bounds, self.instance.region.own_bounds.meet(*part.box)
        is_within = (box.lo <= own.lo).all() and (box.hi >= own.hi).all()
        if not is_within or solved.objective is not self.instance.objective:
            return
        part.bound = max(part.bound, _core_below(self.instance, bound))

    # Splits. The children go in before the parent goes out, so an interrupt leaves a cover.

    def _replace(self, part: Part, children: list[Part]) -> list[Part]:
        self._live.update(dict.fromkeys(children))
        del self._live[part]
        return children

    def split_span(self, part: Part, index: int, at: float) -> list[Part]:
        span, spans = part.spans[index], part.spans
        assert span is not None and span.lo < at < span.hi
        halves = Span(span.lo, at), Span(at, span.hi)
        children = [(*spans[:index], half, *spans[index + 1 :]) for half in halves]
        return self._replace(part, [Part(part.box, each, part.bound) for each in children])

    def split_integer(self, part: Part, index: int, at: float) -> list[Part]:
        """Into at most `at`, and more. A side that the rows rule out is dropped."""
        assert self.integers[index]
        lo, hi = part.box.lo.copy(), part.box.hi.copy()
        lo[index], hi[index] = max(math.floor(at) + 1, lo[index]), min(math.floor(at), hi[index])
        sides = Interval(part.box.lo, hi), Interval(lo, part.box.hi)
        boxes = [self._propagator.tightened(side, _ROUNDS) for side in sides]
        return self._replace(part, [Part(box, part.spans, part.bound) for box in boxes if box])

    def retire(self, part: Part) -> None:
        """Keep only its bound."""
        self._retired = min(self._retired, part.bound)
        del self._live[part]


def _core_below(instance: Instance, bound: float) -> float:
    """A core below which the objective would be less than `bound`, by bisection."""
    outer = instance.goal.outer
    if not (outer.stages and math.isfinite(bound)):
        return bound
    lo, hi = -700.0, 700.0  # in asinh, to span every magnitude
    if not outer(math.sinh(lo)) < bound:
        return -math.inf
    for _ in range(200):
        middle = (lo + hi) / 2
        lo, hi = (middle, hi) if outer(math.sinh(middle)) < bound else (lo, middle)
    # Where the objective steps, the next number up already has the bound's own value.
    return math.sinh(hi if instance.goal.is_stepped else lo)
