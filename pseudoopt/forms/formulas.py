"""Functions of one number in closed form, so that terms cancel in their derivatives.

A formula is a sum of monomials in a few generators, with a coefficient for each row of a batch.
A generator is the argument, an atom of an earlier formula, or such a formula in brackets.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.arrays import EPS, Array, Numeric, filled
from pseudoopt.forms.growth import Growth
from pseudoopt.tolerances import CANCELLATION

Monomial = tuple[tuple[int, Fraction], ...]  # generators and their exponents, in order

# A function of u and v > 0 is written in u / v, v and log(v). In a perspective only v¹ is left.
ARGUMENT, SCALE, LOG_SCALE = range(3)
_MAX_TERMS = 300  # in one formula
_MAX_WORK = 20_000  # terms written in one algebra


class NoFormula(Exception):
    """The function has no formula, or only a very long one."""


class Generator(NamedTuple):
    atom: Any  # None for brackets
    inner: Formula


class Algebra:
    """The generators that some formulas share, and what must hold for them to be smooth."""

    def __init__(self, size: int) -> None:
        self.size, self._work = size, 0
        self.generators: dict[int, Generator] = {}
        self.positive: list[Formula] = []
        self.nonzero: list[Formula] = []
        self.slopes: dict[int, Formula] = {ARGUMENT: self.constant(1.0)}

    def constant(self, value: Numeric) -> Formula:
        return self.total([((), filled(value, self.size))])

    def symbol(self, generator: int, exponent: Fraction = Fraction(1)) -> Formula:
        return Formula(self, {((generator, exponent),) if exponent else (): np.ones(self.size)})

    def generated(self, atom: Any, inner: Formula) -> Formula:
        for index, known in self.generators.items():
            if type(known.atom) is type(atom) and not (known.inner - inner).terms:
                return self.symbol(index)
        if any(g in (SCALE, LOG_SCALE) for monomial in inner.terms for g, _ in monomial):
            raise NoFormula
        index = LOG_SCALE + 1 + len(self.generators)
        self.generators[index] = Generator(atom, inner)
        return self.symbol(index)

    def total(self, terms: Iterable[tuple[Monomial, Array]]) -> Formula:
        """Like terms are added up, and a sum that is only rounding is zero."""
        gathered: dict[Monomial, list[Array]] = {}
        for monomial, coefficient in terms:
            gathered.setdefault(monomial, []).append(coefficient)
            self._work += 1
            if self._work > _MAX_WORK:
                raise NoFormula
        sums: dict[Monomial, Array] = {}
        for monomial, parts in gathered.items():
            net = parts[0]
            if len(parts) > 1:
                net = np.sum(parts, axis=0)
                net[np.abs(net) <= CANCELLATION * np.abs(parts).sum(axis=0)] = 0.0
            if not np.isfinite(parts).all() or len(sums) > _MAX_TERMS:
                raise NoFormula
            if net.any():
                sums[monomial] = net
        return Formula(self, sums)

    def slope(self, generator: int) -> Formula:
        if generator not in self.slopes:
            atom, inner = self.generators[generator]
            slope = inner.derivative()
            self.slopes[generator] = slope if atom is None else atom.slope_formula(inner) * slope
        return self.slopes[generator]

    def values(self, argument: Array, rows: Array) -> dict[int, Array]:
        """Each generator's values, where `rows` says which row each argument belongs to."""
        values = {ARGUMENT: argument}
        for index, (atom, inner) in self.generators.items():
            value = inner.value(values, rows)[0]
            values[index] = value if atom is None else atom.value(value)
        return values

    def growths(self, argument: Growth, rows: Array) -> dict[int, Growth]:
        growths = {ARGUMENT: argument}
        for index, (atom, inner) in self.generators.items():
            growth = inner.growth(growths, rows)
            growths[index] = growth if atom is None else atom.growth(growth)
        return growths


class Formula:
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, algebra: Algebra, terms: dict[Monomial, Array]) -> None:
        self.algebra, self.terms = algebra, terms
        self._derivative: Formula | None = None

    def _lifted(self, other: Formula | Numeric) -> Formula:
        return other if isinstance(other, Formula) else self.algebra.constant(other)

    def __add__(self, other: Formula | Numeric) -> Formula:
        return self.algebra.total([*self.terms.items(), *self._lifted(other).terms.items()])

    def __mul__(self, other: Formula | Numeric) -> Formula:
        factors = self._lifted(other).terms.items()
        return self.algebra.total(
            (times(first, second), left * right)
            for first, left in self.terms.items()
            for second, right in factors
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Formula:
        return self * -1.0

    def __sub__(self, other: Formula | Numeric) -> Formula:
        return self + -other

    def without_scale(self) -> tuple[Fraction, Formula]:
        """The power of the scale that all the terms share, and what it multiplies."""
        degrees = {dict(monomial).get(SCALE, Fraction(0)) for monomial in self.terms}
        if len(degrees) != 1:
            raise NoFormula
        degree = degrees.pop()
        return degree, self * self.algebra.symbol(SCALE, -degree) if degree else self

    def __pow__(self, p: float) -> Formula:
        algebra, exponent, (degree, base) = self.algebra, _exact(p), self.without_scale()
        if exponent.denominator != 1:
            algebra.positive.append(base)
        elif exponent < 0:
            algebra.nonzero.append(base)
        is_argument = not (base - algebra.symbol(ARGUMENT)).terms
        if not is_argument and (len(base.terms) > 1 or exponent.denominator != 1):
            base = algebra.generated(None, base)
        ((monomial, coefficient),) = base.terms.items()
        power = algebra.total([(tuple((g, e * exponent) for g, e in monomial), coefficient**p)])
        return power * algebra.symbol(SCALE, degree * exponent)

    def through(self, atom: Any) -> Formula:
        """An atom of this formula. The atom must have a `slope_formula`."""
        if not atom.is_logarithm:
            return self.algebra.generated(atom, self)
        degree, inner = self.without_scale()
        self.algebra.positive.append(inner)
        return self.algebra.generated(atom, inner) + self.algebra.symbol(LOG_SCALE) * float(degree)

    def derivative(self) -> Formula:
        self._derivative = self._derivative or self.algebra.total(
            (times(times(monomial, ((g, Fraction(-1)),)), inner), float(e) * coefficient * rate)
            for monomial, coefficient in self.terms.items()
            for g, e in monomial
            for inner, rate in self.algebra.slope(g).terms.items()
        )
        return self._derivative

    def value(self, generators: dict[int, Array], rows: Array) -> tuple[Array, Array]:
        """The value, and the sum of the absolute terms."""
        total, terms = np.zeros(rows.shape), np.zeros(rows.shape)
        for monomial, coefficient in self.terms.items():
            term = weight = coefficient[rows]
            for g, e in monomial:
                term = term * generators[g] ** float(e)
            term = np.where(weight != 0, term, 0.0)
            total, terms = total + term, terms + np.abs(term)
        return total, terms

    def growth(self, generators: dict[int, Growth], rows: Array) -> Growth:
        orders, leads = [np.full(rows.size, -np.inf)], [np.zeros(rows.size)]
        for monomial, coefficient in self.terms.items():
            order, lead = np.zeros(rows.size), coefficient[rows]
            for g, e in monomial:
                order = order + float(e) * generators[g].order
                lead = lead * generators[g].lead ** float(e)
            term = Growth.of(order, lead).where(coefficient[rows] == 0, -np.inf, 0.0)
            orders, leads = [*orders, term.order], [*leads, term.lead]
        owners = np.tile(np.arange(rows.size), len(orders))
        return Growth.total(rows.size, owners, np.concatenate(orders), np.concatenate(leads))


def times(first: Monomial, second: Monomial) -> Monomial:
    if not (first and second):
        return first or second
    exponents = dict(first)
    for g, e in second:
        exponents[g] = exponents[g] + e if g in exponents else e
    return tuple(sorted((g, e) for g, e in exponents.items() if e))


def _exact(p: float) -> Fraction:
    """The fraction that was meant, so that the exponents 0.3 and 0.7 add up to one."""
    simple = Fraction(p).limit_denominator(10_000)
    return simple if abs(simple - p) <= 2 * EPS * abs(p) else Fraction(p)
