"""Rule 8 on the first derivative: a function of one argument that only rises, and its inverse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.analysis import curves
from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.monotone import last_true
from pseudoopt.arrays import Array
from pseudoopt.forms.form import Form
from pseudoopt.forms.formulas import Formula, NoFormula
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION, ROOT

RULE = "it is a function of one argument, whose first derivative keeps its sign there"


class Rising(NamedTuple):
    """A form that is g(sides·argument), and rises strictly with `argument` within `reach`."""

    argument: Form
    g: Formula
    sides: Array
    reach: Interval

    def _at(self, z: Array) -> tuple[Array, Array]:
        """The value, and what rounding could add to it."""
        rows = np.arange(z.size)
        value, terms = self.g.value(self.g.algebra.values(self.sides * z, rows), rows)
        return value, CANCELLATION * terms

    def roots(self) -> Array | None:
        """The form is at most zero just where the argument is at most these, which can be infinite.

        A formula can overflow or cancel, so each answer is confirmed by values of a clear sign.
        """
        lo, hi = self.reach

        def is_below(z: Array) -> Array:
            value = self._at(z)[0]
            return np.where(np.isnan(value), z < 0, value <= 0)

        def sign_at(z: Array) -> Array:
            value, rounding = self._at(z)
            return np.sign(value) * (np.abs(value) > rounding)

        found = last_true(is_below, lo + 0.0, hi + 0.0)
        near, far = found - ROOT * np.abs(found), found + ROOT * np.abs(found)
        crosses = (lo < near) & (far < hi) & (sign_at(near) < 0) & (sign_at(far) > 0)
        is_at_zero = (lo <= 0) & (hi >= 0) & (self._at(np.zeros(lo.size))[0] == 0)
        # Rounding can put an end on the wrong side of a pole, and then it is out of order.
        inside = np.where(np.isfinite(lo + hi), (lo + hi) / 2, np.clip(0.0, lo + 1, hi - 1))
        first, middle, last = (self._at(z)[0] for z in (lo, inside, hi))
        never = np.isfinite(lo) & (sign_at(lo) > 0) & (first <= middle)
        always = np.isfinite(hi) & (sign_at(hi) < 0) & (last >= middle)
        cases = [crosses, is_at_zero, never, always]
        roots = np.select(cases, [found, 0.0, -np.inf, np.inf], np.nan)
        return None if np.isnan(roots).any() else roots


def rising(facts: Facts, form: Form) -> Rising | None:
    if not facts.is_thorough:
        return None
    try:
        for argument, g, reach, signs in curves.of_one_argument(facts, form):
            up, down = signs.weak(g.derivative())
            if (up != down).all():  # it is analytic, so only a constant is flat on a stretch
                sides = np.where(up, 1.0, -1.0)
                ends = Interval.spanning(sides * reach.lo, sides * reach.hi)
                return Rising(argument.scaled(sides), g, sides, ends)
    except NoFormula:
        pass
    return None
