"""Booleans that only allow or forbid a range of one other unknown, as in l·z ≤ w ≤ u·z.

A relaxation leaves such a z anywhere, so it is read from w instead.
"""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.checker.cover import Cover
from pseudoopt.forms.form import nodes_of
from pseudoopt.forms.intervals import Interval

_BROKEN = 1e-8  # of an unknown's size


class Switches:
    def __init__(self, cover: Cover) -> None:
        rows, integers = cover.polyhedron, cover.integers
        row, column, weight = rows.entries()
        is_whole, count = integers[column], rows.limits.size
        wholes, others = np.bincount(row, is_whole, count), np.bincount(row, ~is_whole, count)
        is_link = (wholes == 1) & (others == 1) & ~rows.is_equality
        self.are_all = bool((is_link | (wholes == 0) | (others == 0)).all() and is_link.any())
        self.other_rows, self.indices = np.flatnonzero(wholes == 0), np.flatnonzero(integers)
        order = np.argsort(row, kind="stable")
        linked = order[is_link[row[order]]]
        z, w = linked[is_whole[linked]], linked[~is_whole[linked]]
        self._switch, self._switched = column[z], column[w]
        scale = np.abs(weight[w]) * cover.instance.sizes[self._switched]
        self._on_weights, self._weights = weight[z] / scale, weight[w] / scale
        self._limits = rows.limits[is_link] / scale
        pure = others[row] == 0
        self._pure = row[pure], column[pure], weight[pure]
        self._pure_limits = np.where(others == 0, rows.limits, 0.0)
        self._is_equality = rows.is_equality

    def read(self, x: Array, box: Interval) -> tuple[Array, int | None]:
        """`x` with the switches that it needs, and one to branch on if they break a row."""
        off = self._weights * x[self._switched] - self._limits
        need, refusal = np.zeros(x.size), np.zeros(x.size)
        np.maximum.at(need, self._switch, off)
        np.maximum.at(refusal, self._switch, off + self._on_weights)
        x, at = x.copy(), self.indices
        lo, hi, need, refusal = box.lo[at], box.hi[at], need[at], refusal[at]
        x[at] = np.clip(need > _BROKEN, lo, hi)
        row, column, weight = self._pure
        excess = np.bincount(row, weight * x[column], self._pure_limits.size) - self._pure_limits
        is_free = lo < hi
        if not (np.where(self._is_equality, np.abs(excess), excess) > 1e-9).any():
            is_free &= np.minimum(need, refusal) > _BROKEN
        if not is_free.any():
            return x, None
        return x, int(at[np.where(is_free, need, -1.0).argmax()])


def switches_of(cover: Cover) -> Switches | None:
    """None unless every integer is one, and neither the core nor a curved constraint uses it."""
    instance, integers, unknowns = cover.instance, cover.integers, cover.instance.graph.unknowns
    if cover.whole is None or not integers.any():
        return None
    if cover.whole.box.lo[integers].min() < 0 or cover.whole.box.hi[integers].max() > 1:
        return None
    forms = [instance.goal.core]
    forms += [piece.condition.form for piece in instance.region.pieces if piece.explicit is None]
    for form in forms + [arg for node in nodes_of(forms) for arg in node.args]:
        if unknowns in form.terms:
            _, column, weight = form.terms[unknowns].entries()
            if integers[column[weight != 0]].any():
                return None
    switches = Switches(cover)
    return switches if switches.are_all else None
