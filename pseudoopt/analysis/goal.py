"""Reduces the objective to the simplest function with the same minimisers, and classifies it."""

from __future__ import annotations

import copy
import enum
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pseudoopt.analysis import logarithms, monotone, ratios, written_out
from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.inactive_kinks import without_inactive_kinks
from pseudoopt.analysis.outer import Outer, Stage
from pseudoopt.analysis.patterns import Term, row_groups, single_term
from pseudoopt.analysis.proofs import Proof
from pseudoopt.analysis.ratios import Ratio
from pseudoopt.analysis.region import Region
from pseudoopt.analysis.verdicts import Grade, claimed_grade, smallest_blocker, verdict
from pseudoopt.atoms.arithmetic import Divide
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.exponential import Exp, Log
from pseudoopt.atoms.means import GeometricMean
from pseudoopt.atoms.piecewise import Max
from pseudoopt.atoms.powers import Power
from pseudoopt.forms.form import Form, describe, nodes_of

_MAX_WRAPPERS = 6


class Kind(enum.Enum):
    CONVEX = "convex"
    RATIO = "a ratio"
    RATIOS = "a maximum of ratios"
    PSEUDOCONVEX = "pseudoconvex on your word"
    QUASICONVEX = "quasiconvex"
    UNPROVED = "unproved"


@dataclass(eq=False)
class Goal:
    """Minimise `core`. The objective, negated if it is maximised, is `outer(core)`."""

    kind: Kind
    facts: Facts
    written: Form
    core: Form
    outer: Outer
    ratio: Ratio | None = None  # `core` is this, or the largest of its rows
    needs_level: bool = False  # whether the proof waits for N − θD to be convex at the answer
    sense: int = 1

    @cached_property
    def smoothness(self) -> Smoothness:
        return self.facts.smoothness(self.core)

    @property
    def is_stepped(self) -> bool:
        return self.smoothness is Smoothness.STEPPED

    def over(self, facts: Facts) -> Goal:
        """The same goal on another set, for one whose proof read no range."""
        goal = copy.copy(self)
        goal.facts = facts
        return goal

    def has_certificate(self) -> bool:
        """Whether a convex function at each level can prove a bound."""
        return self.kind in (Kind.CONVEX, Kind.RATIO, Kind.RATIOS)

    def is_one_ratio(self) -> bool:
        return self.kind is Kind.RATIO

    def parts(self) -> tuple[Form, ...]:
        """The numerator and the denominator of one ratio, or else the core alone."""
        return self.ratio[:2] if self.ratio and self.is_one_ratio() else self._convex_parts

    @cached_property
    def _convex_parts(self) -> tuple[Form, ...]:
        """A convex quotient is quicker to evaluate in two parts as well."""
        node = next(iter(self.core.terms), None)
        if self.kind is Kind.CONVEX and node and isinstance(node.atom, Divide) and node.size == 1:
            is_bare = len(self.core.terms) == 1 and self.core.terms[node].weight_span() == (1, 1)
            top, bottom = node.args
            if is_bare and not top.is_affine and self.facts.range(bottom).lo[0] >= 0:
                return top, bottom
        return (self.core,)

    def blocker(self) -> str:
        facts = Facts(self.facts.graph, self.facts.ranges.without_solves(), self.facts.is_thorough)
        return describe(smallest_blocker(facts, self.written.signed(self.sense)))

    def proof(self) -> Proof:
        facts, form = self.facts, self.written.signed(self.sense)
        if found := verdict(facts, form, self.sense):
            return found.proof
        if self.ratio is None and self.needs_level:
            rule = "an empty convex sublevel set just past the answer proves it optimal"
            return Proof(form, "built monotonically from fractional parts", rule)
        if self.ratio is None:
            return Proof(form, "not proved", f"no rule covers {self.blocker()}")
        numerator, denominator, _ = self.ratio
        shown = numerator.signed(self.sense)
        given = [facts.proof(shown), facts.proof(denominator), facts.sign_proof(denominator, True)]
        side = "convex" if self.sense > 0 else "concave"
        rule = f"a stationary point with value θ is a global optimum if N − θ·D is {side}"
        return Proof(form, "fractional", rule, given)


def find_goal(region: Region, objective: Form, sense: int, may_solve: bool = True) -> Goal:
    """`objective` is to be minimised, and `sense` is −1 if the user wrote its negative.

    With `may_solve`, programs are solved for the signs on which a rule is stuck.
    """
    goal = _reduce(region.facts(), objective)
    is_stuck = goal.kind is Kind.UNPROVED or (goal.needs_level and not _is_promising(goal))
    if is_stuck and may_solve and not region.is_plainly_empty:
        goal = _reduce(region.facts(thorough=True), objective)
    goal.sense = sense
    return goal


def _is_promising(goal: Goal) -> bool:
    """Whether a better bound on the numerator would add nothing to the level certificate."""
    return goal.ratio is not None and goal.facts.is_convex(goal.ratio.numerator)


def _reduce(facts: Facts, objective: Form) -> Goal:
    written = without_inactive_kinks(facts, objective)
    core, outer = written, Outer()
    while (term := single_term(facts.graph, core)) and (stage := _peelable(facts, term)):
        core, outer = term.args[0].signed(int(stage.direction)), outer.around(stage)
    goal = Goal(Kind.CONVEX, facts, written, core, outer)
    if facts.is_convex(core):
        if not (core.offset and core.terms):
            return goal
        # A large constant must not excuse a poor point.
        bare = Form(1, core.terms)
        return replace(goal, core=bare, outer=outer.around(Stage(None, 1.0, core.offset)))
    if term is not None and claimed_grade(term, 1) is Grade.PSEUDO:
        return replace(goal, kind=Kind.PSEUDOCONVEX)
    ratio = ratios.positive_ratio(facts, core)
    attempts: list[Callable[[], Goal | None]] = [
        lambda: ratio and _proved_ratio(goal, ratio),
        lambda: _through_logarithm(goal, term) if term and _has_sign(facts, ratio) else None,
        lambda: ratio and _fractional(goal, ratio),
        lambda: term and _largest_ratio(goal, term),
        lambda: _logarithm_of_ratio(goal),
    ]
    for attempt in attempts:
        if (found := attempt()) is not None:
            return found
    if not any(node.atom and node.atom.claim for node in nodes_of([core])):
        if verdict(facts, core):
            return replace(goal, kind=Kind.QUASICONVEX)
        if _has_convex_low_levels(facts, core):
            return replace(goal, kind=Kind.QUASICONVEX, needs_level=True)
    # A local solve would never leave the first plateau of an outer step or hinge.
    while (term := single_term(facts.graph, core)) and (stage := _stage(facts, term)):
        core, outer = term.args[0].signed(int(stage.direction)), outer.around(stage)
    return replace(goal, kind=Kind.UNPROVED, core=core, outer=outer)


def _has_sign(facts: Facts, ratio: Ratio | None) -> bool:
    return ratio is None or facts.range(ratio.numerator).sign() != 0


def _has_convex_low_levels(facts: Facts, form: Form, depth: int = 0) -> bool:
    """Whether it is made of quasiconvex and fractional parts, by maxima and monotone functions."""
    if depth and verdict(facts, form):
        return True
    if depth > _MAX_WRAPPERS:
        return False
    term, groups = single_term(facts.graph, form), row_groups(form)
    if term is not None and isinstance(term.atom, Max) and term.weight.min() > 0:
        return _has_convex_low_levels(facts, term.args[0], depth + 1)
    if ratio := ratios.positive_ratio(facts, form):
        levelled = [ratio, ratios.squares(facts.graph, ratio)]
        if any(each and ratios.has_convex_levels(facts, each) for each in levelled):
            return True
    if term and (shape := monotone.course(facts, term)) and shape.direction():
        return _has_convex_low_levels(facts, term.args[0].signed(shape.direction()), depth + 1)
    parts = [form.take(rows).pruned() for rows in groups] if len(groups) > 1 else []
    return bool(parts) and all(_has_convex_low_levels(facts, p, depth + 1) for p in parts)


def _peelable(facts: Facts, term: Term) -> Stage | None:
    stage = _stage(facts, term)
    is_smooth = term.atom.smoothness is Smoothness.SMOOTH
    return stage if stage and is_smooth and term.atom.is_strict else None


def _stage(facts: Facts, term: Term) -> Stage | None:
    atom, shape = term.atom, monotone.course(facts, term)
    if shape is None:
        return None
    direction, (lo, hi) = shape.direction(), shape.reach
    if not direction:
        return None
    return Stage(atom, term.weight[0], term.offset[0], direction, lo[0], hi[0])


def _with_ratio(goal: Goal, ratio: Ratio, stage: Stage | None = None) -> Goal:
    """The goal of minimising the bare N/D, which `stage` or the offset maps to the old core."""
    bare, outer = Ratio(*ratio[:2]), goal.outer
    if stage is not None or ratio.offset:
        outer = outer.around(stage or Stage(None, 1.0, ratio.offset))
    core = goal.facts.graph.apply(Divide(), bare[:2])
    return replace(goal, kind=Kind.RATIO, core=core, outer=outer, ratio=bare)


def _proved_ratio(goal: Goal, ratio: Ratio) -> Goal | None:
    if ratios.pseudoconvexity(goal.facts, ratio):
        return _with_ratio(goal, ratio)
    roots = ratios.square_roots(goal.facts, ratio)
    if roots is None or not ratios.pseudoconvexity(goal.facts, roots[1]):
        return None
    return _with_ratio(goal, roots[1], Stage(Power(2.0), roots[0], ratio.offset, roots[0], 0.0))


def _fractional(goal: Goal, ratio: Ratio) -> Goal | None:
    stage, squared = None, ratios.squares(goal.facts.graph, ratio)
    if squared is not None and (sign := goal.facts.range(squared.numerator).sign()):
        stage, ratio = Stage(Power(0.5), sign, ratio.offset, sign, 0.0), squared
    if not ratios.has_convex_levels(goal.facts, ratio):
        return None
    return replace(_with_ratio(goal, ratio, stage), needs_level=True)


def _through_logarithm(goal: Goal, term: Term) -> Goal | None:
    found = logarithms.is_product(term) and logarithms.logarithm(goal.facts, term)
    if not found:
        return None
    weight = float(term.weight[0] * found[1][0])
    direction = 1 if weight > 0 else -1
    core = found[0].signed(direction)
    if not goal.facts.is_convex(core):
        return None
    return replace(
        goal, core=core, outer=goal.outer.around(Stage(Exp(), weight, term.offset[0], direction))
    )


def _logarithm_of_ratio(goal: Goal) -> Goal | None:
    """One logarithm less several others is that of a ratio, with their geometric mean below."""
    facts, core = goal.facts, goal.core
    if not all(isinstance(node.atom, Log) for node in core.terms):
        return None
    factors = written_out.weighted_factors(facts, core)
    if factors is None:
        return None
    bases, _, weights = factors
    above, below = np.flatnonzero(weights > 0), np.flatnonzero(weights < 0)
    if above.size != 1 or not below.size:
        return None
    top, bottom, total = (
        bases.take(above).pruned(),
        bases.take(below).pruned(),
        -weights[below].sum(),
    )
    if below.size > 1:
        bottom = facts.graph.apply(GeometricMean(-weights[below]), [bottom], 1)
    ratio = Ratio(written_out.raised(facts, top, weights[above[0]] / total), bottom)
    if facts.range(bottom).lo[0] < 0 or not ratios.pseudoconvexity(facts, ratio):
        return None
    return _with_ratio(goal, ratio, Stage(Log(), total, core.offset, 1.0, 0.0))


def _largest_ratio(goal: Goal, term: Term) -> Goal | None:
    if not isinstance(term.atom, Max) or term.weight[0] < 0:
        return None
    facts, entries, parts, needs_level = goal.facts, term.args[0], [], False
    for rows in row_groups(entries):
        group = entries.take(rows).pruned()
        if facts.is_convex(group):
            parts.append(Ratio(group, Form.constant(1.0, rows.size)))
            continue
        ratio = ratios.positive_ratio(facts, group)
        if ratio is None:
            return None
        if not ratios.pseudoconvexity(facts, ratio):
            if not ratios.has_convex_levels(facts, ratio):
                return None
            needs_level = True
        parts.append(ratio)
    numerator, denominator = (Form.stack([part[i] for part in parts]) for i in (0, 1))
    offset = np.concatenate([np.broadcast_to(p.offset, p.numerator.size) for p in parts])
    return replace(
        goal,
        kind=Kind.RATIOS,
        core=facts.graph.apply(Max(), [entries], 1),
        outer=goal.outer.around(Stage(None, term.weight[0], term.offset[0])),
        ratio=Ratio(numerator, denominator, offset),
        needs_level=needs_level,
    )
