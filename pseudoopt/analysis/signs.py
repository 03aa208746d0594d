"""The sign of a formula on an interval: by factorising, then by intervals with subdivision."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.budget import budget_in_force
from pseudoopt.forms.formulas import ARGUMENT, Algebra, Formula, Monomial, NoFormula, times
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION

_MAX_ROUNDS, _MAX_POWER = 12, 12  # of multiplying brackets out
_MAX_LEVELS, _MAX_PIECES = 70, 100  # of subdivision, and in each row at once
_MAX_DIVISORS, _MAX_TERMS_ENCLOSED = 8, 3000
_TINY, _FAR = 1e-150, 1e4
_SHARES = np.concatenate([[1e-4, 1e-2], np.linspace(0.04, 0.96, 18), [1 - 1e-2, 1 - 1e-4]])


class Signs:
    """Signs strictly between the ends of `reach`, row by row. Zero stands for unknown."""

    def __init__(self, algebra: Algebra, reach: Interval) -> None:
        self._algebra, self._reach = algebra, reach
        self._generators = {ARGUMENT: np.where(reach.lo >= 0, 1.0, -1.0 * (reach.hi <= 0))}

    def are_smooth(self) -> bool:
        """Whether the formulas have no pole, and no edge of a domain, between the ends."""
        algebra = self._algebra
        return all((self.strict(part) > 0).all() for part in algebra.positive) and all(
            self.strict(part).all() for part in algebra.nonzero
        )

    def strict(self, formula: Formula) -> Array:
        above, below = self._sides(formula, is_strict=True)
        return 1.0 * above - below

    def weak(self, formula: Formula) -> tuple[Array, Array]:
        """Where it is never negative, and where never positive."""
        return self._sides(formula, is_strict=False)

    def _of_generator(self, index: int) -> Array:
        if index not in self._generators:
            atom, inner = self._algebra.generators[index]
            if atom is None or atom.is_logarithm:
                sign = self.strict(inner if atom is None else inner - 1.0)
            elif atom.is_positive:
                sign = np.ones(self._algebra.size)
            else:
                rows = np.arange(self._algebra.size)
                enclosures = self._enclosures([inner], self._reach, rows)
                sign = atom.sign_within(_enclosure(inner, (), enclosures, rows)[0])
            self._generators[index] = sign
        return self._generators[index]

    def _sides(self, formula: Formula, is_strict: bool) -> tuple[Array, Array]:
        rest, sign = self._factorised(formula, is_strict)
        above, below = self._subdivided(rest, is_strict)
        up, down = sign > 0, sign < 0
        return (up & above) | (down & below), (up & below) | (down & above)

    def _factorised(self, formula: Formula, is_strict: bool) -> tuple[Formula, Array]:
        """What is left once common factors of known sign are taken out, and their sign."""
        algebra, sign = self._algebra, np.ones(self._algebra.size)
        for _ in range(_MAX_ROUNDS):
            budget_in_force().check_time()
            listed = [dict(monomial) for monomial in formula.terms]
            for g in sorted({g for exponents in listed for g in exponents}):
                least = min(exponents.get(g, Fraction(0)) for exponents in listed)
                if not least:
                    continue
                own = self._of_generator(g)
                if least < 0 or own.all():
                    sign = sign * (own if least % 2 else own * own)
                else:
                    least = Fraction(0 if is_strict else least // 2 * 2)
                formula = formula * algebra.symbol(g, -least)
            brackets = [
                g
                for monomial in formula.terms
                for g, e in monomial
                if g != ARGUMENT and algebra.generators[g].atom is None and e >= 1
            ]
            if not brackets:
                break
            formula = _multiplied_out(formula, max(brackets))
        return formula, sign

    def _subdivided(self, formula: Formula, is_strict: bool) -> tuple[Array, Array]:
        size, reach = self._algebra.size, self._reach
        if is_strict and formula.terms.keys() <= {(), ((ARGUMENT, 1),)}:
            above, below = self._subdivided(formula, is_strict=False)  # a line is zero only once
            return above & ~below, below & ~above
        above, below = self._sampled(formula)
        # Dividing by a term shows that it outweighs the others, where they all grow without end.
        divisors = [
            m for m in formula.terms if m and all(self._of_generator(g).all() for g, _ in m)
        ]
        divisors = [(), *sorted(divisors, key=lambda m: -sum(e for _, e in m))[:_MAX_DIVISORS]]
        rows = np.flatnonzero(above | below)
        lo, hi, work = reach.lo[rows], reach.hi[rows], len(divisors) * len(formula.terms) or 1
        for _ in range(min(_MAX_LEVELS, _MAX_TERMS_ENCLOSED // work) if rows.size else 0):
            budget_in_force().check_time()
            enclosures = self._enclosures([formula], Interval(lo, hi), rows)
            is_end = (lo == reach.lo[rows]) | (hi == reach.hi[rows])
            may_touch = (not is_strict) | (is_end & (hi - lo < CANCELLATION * abs(lo + hi)))
            up, down = np.zeros((2, rows.size), dtype=bool)
            for divisor in divisors:
                (least, most), (low_doubt, high_doubt) = _enclosure(
                    formula, divisor, enclosures, rows
                )
                is_up = np.where(may_touch, least >= -low_doubt, least > low_doubt)
                is_down = np.where(may_touch, most <= high_doubt, most < -high_doubt)
                is_kept = math.prod(self._of_generator(g)[rows] for g, e in divisor if e % 2) > 0
                up |= np.where(is_kept, is_up, is_down)
                down |= np.where(is_kept, is_down, is_up)
                if (up | down).all():
                    break
            above[rows[down & ~up]] = below[rows[up & ~down]] = False
            is_open = ~(up | down)
            is_lost = np.bincount(rows[is_open], minlength=size) > _MAX_PIECES
            above[is_lost] = below[is_lost] = False
            is_open &= (above | below)[rows]
            rows, lo, hi = rows[is_open], lo[is_open], hi[is_open]
            if not rows.size:
                break
            middle = _middle(lo, hi)
            rows, lo, hi = np.tile(rows, 2), np.append(lo, middle), np.append(middle, hi)
        above[rows] = below[rows] = False
        return (above & ~below, below & ~above) if is_strict else (above, below)

    def _sampled(self, formula: Formula) -> tuple[Array, Array]:
        """Where it may yet be never negative, and never positive. This only spares the search."""
        size, (lo, hi) = self._algebra.size, self._reach
        if len(formula.terms) < 3:
            return np.ones(size, dtype=bool), np.ones(size, dtype=bool)
        ends = np.arcsinh(np.clip([lo, hi], -_FAR, _FAR))
        points = np.sinh(ends[0] + (ends[1] - ends[0]) * _SHARES[:, None])
        rows = np.broadcast_to(np.arange(size), points.shape)
        value, terms = formula.value(self._algebra.values(points, rows), rows)
        return (value < -1e-9 * terms).sum(axis=0) == 0, (value > 1e-9 * terms).sum(axis=0) == 0

    def _enclosures(
        self, users: list[Formula], piece: Interval, rows: Array
    ) -> dict[int, Interval]:
        last = max((g for f in users for monomial in f.terms for g, _ in monomial), default=0)
        found = {ARGUMENT: piece}
        for index, (atom, inner) in self._algebra.generators.items():
            if index > last:
                break
            lo, hi = _enclosure(inner, (), found, rows)[0]
            if atom is not None:
                lo, hi = atom.bounds([Interval(lo, hi)])
                if atom.is_positive:  # neither underflow nor overflow is a proof
                    lo, hi = np.minimum(lo, 1 / _TINY), np.maximum(hi, _TINY)
            if index in self._generators:
                sign = self._generators[index][rows]
                lo = np.where(sign > 0, np.maximum(lo, 0.0), lo)
                hi = np.where(sign < 0, np.minimum(hi, 0.0), hi)
            found[index] = Interval(lo, hi)
        return found


def _multiplied_out(formula: Formula, bracket: int) -> Formula:
    algebra = formula.algebra
    powers, terms = [algebra.constant(1.0)], list[tuple[Monomial, Array]]()
    for monomial, coefficient in formula.terms.items():
        count = max(math.floor(dict(monomial).get(bracket, 0)), 0)
        if count > _MAX_POWER:
            raise NoFormula
        while len(powers) <= count:
            powers.append(powers[-1] * algebra.generators[bracket].inner)
        rest = times(monomial, ((bracket, Fraction(-count)),)) if count else monomial
        terms += [(times(rest, m), coefficient * c) for m, c in powers[count].terms.items()]
    return algebra.total(terms)


def _enclosure(
    formula: Formula, divisor: Monomial, generators: dict[int, Interval], rows: Array
) -> tuple[Interval, Array]:
    """The range of formula / divisor, and the rounding of each of its ends."""
    ends, terms = np.zeros((2, 2, rows.size))
    inverse = tuple((g, -e) for g, e in divisor)
    for monomial, coefficient in formula.terms.items():
        term = Interval(coefficient[rows], coefficient[rows])
        for g, e in times(monomial, inverse):
            term = term.times(_power(generators[g], e))
        ends, terms = ends + term, terms + np.abs(term)
    whole = Interval(np.fmax(ends[0], -np.inf), np.fmin(ends[1], np.inf))
    return whole, np.where(np.isfinite(terms), CANCELLATION * terms, 0.0)


def _power(base: Interval, exponent: Fraction) -> Interval:
    if exponent < 0:
        return _power(base, -exponent).reciprocal()
    if exponent.denominator != 1:
        base = Interval(np.maximum(base.lo, 0.0), np.maximum(base.hi, 0.0))
    elif exponent % 2 == 0:
        base = base.magnitude()
    return Interval(base.lo ** float(exponent), base.hi ** float(exponent))


def _middle(lo: Array, hi: Array) -> Array:
    """Zero if it is inside, and else halfway, on a logarithmic scale if the piece is very wide."""
    near, far = Interval(lo, hi).magnitude()
    size = np.where(far > 16 * (near + 1), 4 * (near + 1), (near + far) / 2)
    return np.where((lo < 0) & (hi > 0), 0.0, np.where(hi > 0, size, -size))
