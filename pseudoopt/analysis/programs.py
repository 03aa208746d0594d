"""Convex programs over a region, rewritten so that each node's own curvature is the proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from pseudoopt.analysis.facts import Facts
from pseudoopt.atoms.atom import Ranges
from pseudoopt.atoms.external import Assumption
from pseudoopt.compiler.convex import Condition, ConvexProgram
from pseudoopt.forms.form import Form, Node, nodes_of, substitute
from pseudoopt.forms.intervals import Interval

Prover = Callable[[ConvexProgram], float]  # a checked lower bound on a program's least value


class Programs:
    """Each condition comes with the facts that proved it convex, if it is not linear."""

    def __init__(
        self,
        facts: Facts,
        bounds: Interval,
        conditions: Sequence[tuple[Condition, Facts | None]],
        implied_box: Callable[[], Interval],
    ) -> None:
        self.facts, self.graph, self.bounds = facts, facts.graph, bounds
        self._written, self._implied_box = conditions, implied_box
        self._rewritten: dict[tuple[Facts, Node], Form] = {}
        self._ranges: dict[Node, _Narrowest] = {}
        self._trusted: set[Node] = set()

    @cached_property
    def box(self) -> Interval:
        return self._implied_box()

    @cached_property
    def conditions(self) -> list[Condition]:
        return [
            Condition(self.rewritten(form, prover), equality)
            for (form, equality), prover in self._written
        ]

    @cached_property
    def is_conic(self) -> bool:
        return self.facts.is_conic([condition.form for condition, _ in self._written])

    def can_minimize(self, objective: Form) -> bool:
        """Whether the objective is proved convex, and cones can express the whole program."""
        return (
            self.facts.is_convex(objective) and self.is_conic and self.facts.is_conic([objective])
        )

    def program(
        self,
        objective: Form,
        denominator: Form | None = None,
        extra: Sequence[Condition] = (),
        conditions: Sequence[Condition] | None = None,
        level_sign: int = 0,
    ) -> ConvexProgram:
        """`extra` conditions are added to the region's own, or to `conditions` if given."""
        listed = [*(self.conditions if conditions is None else conditions)]
        listed += [Condition(self.rewritten(form), equality) for form, equality in extra]
        if not level_sign and denominator is not None and not denominator.is_affine:
            level_sign = 1 if self.facts.is_convex(denominator, -1) else -1
        objective, denominator = (
            self.rewritten(objective),
            denominator and self.rewritten(denominator),
        )
        known = self._ranges, frozenset(self._trusted), self.box
        return ConvexProgram(
            self.graph, self.bounds, listed, objective, denominator, *known, level_sign
        )

    def rewritten(self, form: Form, facts: Facts | None = None) -> Form:
        """An equal form, with every identity that the analyser used applied at every depth."""
        if form.is_affine:
            return form
        facts, done = facts or self.facts, self._rewritten

        def waiting(forms: Sequence[Form]) -> list[Node]:
            return [n for f in forms for n in f.terms if not n.is_affine and (facts, n) not in done]

        def finished(part: Form) -> Form:
            new = {node: done[facts, node] for node in part.terms if not node.is_affine}
            return substitute(part, {n: f for n, f in new.items() if n not in f.terms})

        top, arguments = facts.disciplined(form), {}
        stack = waiting([top])
        while stack:
            node = stack[-1]
            if isinstance(node.atom, Assumption):
                for inner in nodes_of([node.form()]):
                    self._trusted.add(inner)
                    self._note_ranges(facts, inner, inner)
                done[facts, stack.pop()] = node.form()
                continue
            if node not in arguments:
                arguments[node] = [facts.disciplined(arg) for arg in node.args]
            if inner_nodes := waiting(arguments[node]):
                stack += inner_nodes
                continue
            args, equal = [finished(arg) for arg in arguments[stack.pop()]], node.form()
            if any(new is not old for new, old in zip(args, node.args, strict=True)):
                equal = self.graph.apply(node.atom, args, node.size, node.source)
            done[facts, node] = equal
            for new_node in equal.terms:
                self._note_ranges(facts, new_node, node)
        return finished(top)

    def _note_ranges(self, facts: Facts, node: Node, original: Node) -> None:
        known = self._ranges.setdefault(node, _Narrowest())
        known.sources.append(facts.argument_ranges(original.args, original.shapes))


class _Narrowest(Sequence[Interval]):
    """What several tables say of a node's arguments, together. Nothing is computed until read."""

    def __init__(self) -> None:
        self.sources: list[Ranges] = []

    def __len__(self) -> int:
        return len(self.sources[0])

    def __getitem__(self, index: Any) -> Any:
        interval = self.sources[0][index]
        for source in self.sources[1:]:
            interval = interval.meet(*source[index])
        return interval
