"""The feasible set: which constraints are proved convex, and the facts that they supply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.geometry import curved_blocks
from pseudoopt.analysis.inactive_kinks import without_inactive_kinks
from pseudoopt.analysis.levels import Rewritten, convex_conditions
from pseudoopt.analysis.programs import Programs, Prover
from pseudoopt.analysis.proofs import Proof
from pseudoopt.analysis.ranges import RangeTable
from pseudoopt.analysis.sharpening import Sharpener
from pseudoopt.arrays import Array, dense, filled, is_sparse
from pseudoopt.atoms.atom import Domain
from pseudoopt.budget import budget_in_force
from pseudoopt.compiler.convex import Condition
from pseudoopt.errors import InnerSolverError
from pseudoopt.forms.form import Form, Node, describe, expanded, nodes_of
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import sparse_stack
from pseudoopt.sets.assembly import Curved, assemble
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.polyhedron import Polyhedron
from pseudoopt.tolerances import CANCELLATION

_SMALL, _LARGE = 12, 100_000  # unknowns


@dataclass(eq=False)
class Requirement:
    """`form <= 0` or `== 0`: a relation of the user's `constraint`, or the domain of a `node`."""

    form: Form
    equality: bool = False
    constraint: Any = None
    node: Node | None = None
    is_barrier: bool = False

    def condition(self) -> Condition:
        return Condition(self.form, self.equality)

    def __str__(self) -> str:
        return str(self.constraint) if self.node is None else f"the domain of {describe(self.node)}"


@dataclass(eq=False)
class Piece:
    """A convex condition beyond the box. `explicit` is set if it is linear rows."""

    condition: Condition
    requirement: Requirement
    explicit: Form | None = None
    curved: list[Curved] | None = None
    rows: Array | slice = field(default_factory=lambda: slice(None))  # that are not in the box


class Region:
    """The convex set that the provable requirements define. The others are left in `unproved`."""

    def __init__(
        self,
        graph: Graph,
        bounds: Interval,
        requirements: Sequence[Requirement],
        objective: Form,
        prover: Prover | None = None,
        grain: Array | None = None,
    ) -> None:
        """Bounds that cross by less than `grain`, the spacing of the user's numbers, are equal."""
        self.prover, self._grain = prover, grain
        self._polyhedron: Polyhedron | None = None
        self._fast_sets: dict[tuple[int, ...], ConvexSet | None] = {}
        self.graph, self.own_bounds = graph, bounds
        self.lower, self.upper = bounds[0].copy(), bounds[1].copy()
        self.requirements = list(requirements)
        self.pieces: list[Piece] = []
        self.proofs: list[Proof] = []
        self.unproved: list[Requirement] = []
        self.is_plainly_empty = bool((self.lower > self.upper).any())
        self._facts: dict[bool, Facts] = {}
        self._is_final = False  # until then, each proof needs the bounds as they stood
        self._provers: dict[Form, Facts] = {}

        domains = domains_of([objective, *(r.form for r in requirements)])
        for requirement in requirements:
            if requirement.form.is_affine:
                self._add(requirement, Condition(requirement.form, requirement.equality))
        waiting = [r for r in requirements if not r.form.is_affine]
        self._prove([r for r in domains if r.form.is_affine], self.facts())
        waiting += [r for r in domains if not r.form.is_affine]
        # Each round uses only facts from the rounds before it, so no proof rests on itself.
        is_thorough = False
        while waiting:
            left = self._prove(waiting, self.facts(is_thorough))
            if len(left) == len(waiting) and is_thorough:
                break
            waiting, is_thorough = left, len(left) == len(waiting)
        self.unproved, self._is_final = waiting, True
        self.needed_thorough_facts = any(facts.is_thorough for facts in self._provers.values())
        if domains and self.lower.size > _LARGE:
            self.forget_facts()  # a domain's ranges are seldom wanted again
        left_out = set(map(id, waiting))
        self.requirements_proved = [r for r in self.requirements if id(r) not in left_out]
        self.requirements += [r for r in waiting if r.node is not None]

    def _prove(self, requirements: list[Requirement], facts: Facts) -> list[Requirement]:
        left = []
        for requirement in requirements:
            if len(requirements) > _SMALL:
                budget_in_force().check_time()
            is_domain = requirement.node is not None
            if is_domain and _is_implied(facts, requirement):
                continue
            form = without_inactive_kinks(facts, requirement.form)
            rewritten = convex_conditions(facts, form, requirement.equality)
            if rewritten is None:
                left.append(requirement)
                continue
            if is_domain:
                self.requirements.append(requirement)
            if not requirement.form.is_affine:
                self.proofs.append(_proof(facts, requirement, rewritten))
            for piece in rewritten:
                self._add(requirement, piece.condition)
                self._provers[piece.condition.form] = facts
        return left

    def _add(self, requirement: Requirement, condition: Condition) -> None:
        self._facts = {}
        form = condition.form
        explicit = expanded(form) if form.is_affine else None
        if explicit is None:
            is_boxed = bool(np.isfinite(_within_curved_sets(self._box(), self.pieces)).any(0).all())
            curved = None if form.is_affine else curved_blocks(self.graph, form, is_boxed)
            self.pieces.append(Piece(condition, requirement, None, curved))
            return
        rows = absorb_bounds(explicit, condition.equality, self.lower, self.upper, self._grain)
        if rows is None:
            self.is_plainly_empty = True
        elif rows.size == form.size:
            self.pieces.append(Piece(condition, requirement, explicit))
        elif rows.size:
            kept = explicit.take(rows)
            condition = Condition(kept, condition.equality)
            self.pieces.append(Piece(condition, requirement, kept, rows=rows))

    def _box(self) -> Interval:
        return Interval(self.lower, self.upper)

    def facts(self, thorough: bool = False) -> Facts:
        """`thorough` facts solve for the signs that cheaper means leave open."""
        if thorough not in self._facts:
            pieces, lower, upper = list(self.pieces), self.lower, self.upper
            if not self._is_final or any(piece.curved for piece in pieces):
                lower, upper = _within_curved_sets(self._box(), pieces)
            built: list[Polyhedron] = []

            def polyhedron() -> Polyhedron:
                if not built:
                    built.append(build_polyhedron(lower, upper, pieces))
                return built[0]

            sharpen = Sharpener(
                self.graph.unknowns,
                [piece.condition for piece in pieces],
                polyhedron,
                (self.programs(self.facts()), self.prover) if thorough and self.prover else None,
            )
            box, is_hasty = Interval(lower, upper), not thorough and lower.size > _SMALL
            self._facts[thorough] = Facts(
                self.graph, RangeTable(self.graph.unknowns, box, sharpen, is_hasty), thorough
            )
        return self._facts[thorough]

    def forms(self) -> list[Form]:
        return [requirement.form for requirement in self.requirements]

    def forget_facts(self) -> None:
        self._facts = {}

    def pieces_beyond_barriers(self, minimised: Form) -> list[Piece]:
        """Without the domains that a descent on `minimised` keeps to by itself."""
        if not any(piece.requirement.is_barrier for piece in self.pieces):
            return self.pieces
        own = set(nodes_of([minimised]))
        return [
            p for p in self.pieces if not (p.requirement.is_barrier and p.requirement.node in own)
        ]

    def polyhedron(self) -> Polyhedron:
        """The bounds and the linear rows."""
        if self._polyhedron is None:
            self._polyhedron = build_polyhedron(self.lower, self.upper, self.pieces)
        return self._polyhedron

    def curved_rows(self) -> Form | None:
        """The conditions that are not linear rows, which are all inequalities."""
        forms = [
            piece.condition.form for piece in self.pieces if not piece.condition.form.is_affine
        ]
        return Form.stack(forms) if forms else None

    def linear_set(self) -> ConvexSet | None:
        """The bounds and the linear rows alone, if they have a fast projection."""
        return self._fast_set_of([p for p in self.pieces if p.condition.form.is_affine])

    def fast_set(self, minimised: Form) -> ConvexSet | None:
        """Closed forms, perhaps cut by a few rows, for a descent on `minimised` to project on."""
        return self._fast_set_of(self.pieces_beyond_barriers(minimised))

    def _fast_set_of(self, pieces: Sequence[Piece]) -> ConvexSet | None:
        key = tuple(map(id, pieces))
        if key not in self._fast_sets:
            self._fast_sets[key] = self._assembled(pieces)
        return self._fast_sets[key]

    def _assembled(self, pieces: Sequence[Piece]) -> ConvexSet | None:
        if self.is_plainly_empty or any(p.explicit is None and p.curved is None for p in pieces):
            return None
        polyhedron = build_polyhedron(self.lower, self.upper, pieces)
        curved = [block for piece in pieces for block in piece.curved or ()]
        # Each Newton step of a cut set factorises a matrix with one row for each cut.
        max_cuts = int(np.clip(polyhedron.size / 10, 30, 200))
        try:
            return assemble(polyhedron, curved, max_cuts)
        except InnerSolverError:
            return None

    def programs(self, facts: Facts) -> Programs:
        pieces, bounds = list(self.pieces), Interval(self.lower.copy(), self.upper.copy())
        conditions = [
            (
                Condition(p.explicit or p.condition.form, p.condition.equality),
                self._provers.get(p.condition.form),
            )
            for p in pieces
        ]

        def implied_box() -> Interval:
            box = _within_curved_sets(bounds, pieces)
            return box.meet(*build_polyhedron(*box, pieces).implied_box)

        return Programs(facts, bounds, conditions, implied_box)


def domains_of(forms: Sequence[Form]) -> list[Requirement]:
    nodes = [n for n in nodes_of(form for form in forms if not form.is_affine) if not n.is_affine]
    joint = [(node, node.atom.joint_domain(node)) for node in nodes]
    return [Requirement(form, node=node, is_barrier=True) for node, form in joint if form] + [
        Requirement(
            (-arg).shifted(node.atom.domain_start), node=node, is_barrier=domain is Domain.STEEP
        )
        for node in nodes
        for arg, domain in zip(node.args, node.atom.domains, strict=False)
        if domain is not None
    ]


def _is_implied(facts: Facts, domain: Requirement) -> bool:
    return bool(facts.range(domain.form).hi.max() <= 0)


def _proof(facts: Facts, requirement: Requirement, rewritten: list[Rewritten]) -> Proof:
    rule = next((piece.rule for piece in rewritten if piece.rule), "")
    forms = [piece.condition.form for piece in rewritten[:4]]
    return Proof(requirement, "a convex set", rule, lambda: list(map(facts.proof, forms)))


def absorb_bounds(
    form: Form, equality: bool, lower: Array, upper: Array, grain: Array | None = None
) -> Array | None:
    """Move an explicit form's rows with one entry into the bounds, and list the other rows.

    None means that a constant row, or the bounds, cannot hold.
    """
    if form.terms:
        ((_, coefficient),) = form.terms.items()
        if form.size == 1 and not coefficient.is_pick and coefficient.as_picks() is None:
            return np.zeros(1, dtype=int)
        row, column, weight = coefficient.entries()
    else:
        row = column = np.zeros(0, dtype=int)
        weight = np.zeros(0)
    offsets = form.offsets()
    counts = np.bincount(row, weight != 0, form.size)
    constants = offsets[counts == 0]
    if (np.abs(constants) if equality else constants).max(initial=0.0) > 0:
        return None
    alone = (counts[row] == 1) & (weight != 0)
    column, weight = column[alone], weight[alone]
    limit = -offsets[row[alone]] / weight + 0.0
    caps, floors = equality | (weight > 0), equality | (weight < 0)
    np.minimum.at(upper, column[caps], limit[caps])
    np.maximum.at(lower, column[floors], limit[floors])
    crossed = column[lower[column] > upper[column]]
    rounding = CANCELLATION * np.abs(upper[crossed]) + (0 if grain is None else 4 * grain[crossed])
    if (lower[crossed] - upper[crossed] > rounding).any():
        return None
    lower[crossed] = upper[crossed]
    return np.flatnonzero(counts > 1)


def build_polyhedron(lower: Array, upper: Array, pieces: Sequence[Piece]) -> Polyhedron:
    """The box and the pieces that are linear rows."""
    linear = [(p.explicit, p.condition.equality) for p in pieces if p.explicit is not None]
    if not linear:
        return Polyhedron(lower, upper, np.zeros((0, lower.size)), np.zeros(0), np.zeros(0, bool))
    maps = [c for form, _ in linear for c in form.terms.values()]
    stored, count = sum(c.stored_size() for c in maps), sum(c.rows for c in maps)
    if len(maps) == 1:
        rows = maps[0].matrix(lower.size)
    elif any(is_sparse(c.weights) for c in maps) or count * lower.size > max(100_000, 50 * stored):
        rows = sparse_stack(maps, lower.size)
    else:
        rows = np.vstack([dense(c.matrix(lower.size)) for c in maps])
    limits = -np.concatenate([form.offsets() for form, _ in linear])
    is_equality = np.concatenate([filled(equality, form.size) for form, equality in linear])
    return Polyhedron(lower, upper, rows, limits, is_equality)


def _within_curved_sets(bounds: Interval, pieces: Sequence[Piece]) -> Interval:
    lower, upper = bounds.lo.copy(), bounds.hi.copy()
    for piece in pieces:
        for entries, _, least, most in piece.curved or ():
            lower[entries] = np.maximum(lower[entries], least)
            upper[entries] = np.minimum(upper[entries], most)
    return Interval(lower, upper)
