"""The range of each form over the feasible set."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from pseudoopt.arrays import Shape, filled
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.quadratic import SumSquares
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import ROUNDING


class Sharpen(Protocol):
    def __call__(self, form: Form, interval: Interval) -> Interval: ...

    def fully(self, form: Form, interval: Interval) -> Interval: ...

    def without_solves(self) -> Sharpen: ...


class RangeTable:
    """Interval arithmetic from a box. `sharpen` may tighten each form from the constraints.

    A hasty table knows only that a norm or a sum of squares is nonnegative, which is most often
    all that a proof needs, and saves several passes over the data.
    """

    def __init__(
        self, unknowns: Node, box: Interval, sharpen: Sharpen | None = None, is_hasty: bool = False
    ) -> None:
        self._nodes = {unknowns: box}
        self._forms: dict[Form, Interval] = {}
        self._sharpen, self._is_hasty = sharpen, is_hasty

    def without_solves(self) -> RangeTable:
        """A table that knows what this one has found, and calls no solver for the rest."""
        table = copy.copy(self)
        table._nodes, table._forms = dict(self._nodes), dict(self._forms)
        table._sharpen = self._sharpen and self._sharpen.without_solves()
        return table

    def narrowest(self, form: Form) -> Interval:
        """For a rule that needs more than a sign."""
        interval = self.of(form)
        return self._sharpen.fully(form, interval) if self._sharpen and form.terms else interval

    def was_consulted(self) -> bool:
        return bool(self._forms)

    def _is_skimmed(self, node: Node) -> bool:
        return self._is_hasty and isinstance(node.atom, SumSquares | PNorm) and node.atom.convex

    def of(self, form: Form) -> Interval:
        if form not in self._forms:
            for node in nodes_of([form], self._nodes, self._is_skimmed):
                if self._is_skimmed(node):
                    self._nodes[node] = Interval(np.zeros(node.size), np.full(node.size, np.inf))
                    continue
                lo, hi = node.atom.bounds(ArgumentRanges(self, node.args, node.shapes))
                self._nodes[node] = Interval(filled(lo, node.size), filled(hi, node.size))
            interval = combine(form, self._nodes)
            self._forms[form] = interval  # what a solve inside `sharpen` may rely on
            if self._sharpen is not None and form.terms:
                self._forms[form] = self._sharpen(form, interval)
        return self._forms[form]


def combine(form: Form, intervals: dict[Node, Interval]) -> Interval:
    parts = [coefficient.image(intervals[node]) for node, coefficient in form.terms.items()]
    if not parts:
        return Interval(form.offsets(), form.offsets())
    lo, hi = parts[0]
    for part in parts[1:]:
        lo, hi = lo + part.lo, hi + part.hi
    if len(parts) > 1 or not all(c.is_pick for c in form.terms.values()):
        lo, hi = np.fmax(lo, -np.inf), np.fmin(hi, np.inf)  # ∞ − ∞ leaves nothing known
    return shifted(Interval(lo, hi), form.offset) if form.has_offset() else Interval(lo, hi)


def shifted(interval: Interval, offset: Any) -> Interval:
    """interval + offset, where an end that cancels to within rounding is exactly zero."""
    rounding = 2 * ROUNDING * np.abs(offset)
    lo, hi = interval.lo + offset, interval.hi + offset
    return Interval(
        np.where(np.abs(lo) <= rounding, 0.0, lo), np.where(np.abs(hi) <= rounding, 0.0, hi)
    )


class ArgumentRanges(Sequence[Interval]):
    """The ranges of an atom's arguments, computed only if the atom reads them."""

    def __init__(self, table: RangeTable, args: Sequence[Form], shapes: Sequence[Shape]) -> None:
        self._table, self._args, self._shapes = table, args, shapes

    def __len__(self) -> int:
        return len(self._args)

    def __getitem__(self, index: Any) -> Any:
        return self._table.of(self._args[index]).reshape(self._shapes[index])
