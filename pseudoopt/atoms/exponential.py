"""Exponentials, logarithms and entropies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special

from pseudoopt.arrays import Array, Mask, Numeric
from pseudoopt.atoms.atom import Conic, Domain, Ranges
from pseudoopt.atoms.families import Elementwise, Reduction, Unary, diagonal_plus_outer, per_row
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.formulas import Formula
from pseudoopt.forms.growth import LOGARITHMIC, Growth
from pseudoopt.forms.intervals import Interval

_LEAST_POWER = 1000 * LOGARITHMIC  # a lower order is a power of a logarithm


def _is_positive_power(x: Growth) -> Array:
    return (np.abs(x.order) >= _LEAST_POWER) & np.isfinite(x.order) & (x.lead > 0)


class Exp(Unary):
    name = "exp"
    is_positive = True
    convex = True

    def value(self, x: Numeric) -> Numeric:
        return np.exp(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return memo

    def conic(self, conic: Conic, x: Rows) -> None:
        conic.cones.exponential(x, conic.one(), conic.result)

    def growth(self, x: Growth) -> Growth:
        is_power = (x.order >= _LEAST_POWER) & (x.lead != 0)
        return super().growth(x).where(is_power, x.lead * np.inf, 1.0)

    def formula(self, x: Formula) -> Formula:
        return x.through(self)

    def slope_formula(self, x: Formula) -> Formula:
        return x.through(self)


class Log(Unary):
    name = "log"
    concave = True
    domains = (Domain.STEEP,)
    is_logarithm = True

    def value(self, x: Numeric) -> Numeric:
        return np.log(x)

    def forward(self, x: Numeric) -> tuple[Numeric, Any]:
        return np.log(x), None

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return 1 / x

    def pull_back(self, adjoint: Numeric, memo: Any, x: Numeric) -> tuple[Any, ...]:
        return (adjoint / x,)

    def conic(self, conic: Conic, x: Rows) -> None:
        conic.cones.exponential(conic.result, conic.one(), x)

    def growth(self, x: Growth) -> Growth:
        return super().growth(x).where(_is_positive_power(x), LOGARITHMIC, x.order)

    def formula(self, x: Formula) -> Formula:
        return x.through(self)

    def slope_formula(self, x: Formula) -> Formula:
        return x**-1.0


class LogOnePlus(Unary):
    """Kept apart from log(1 + x), which loses the digits of a small x."""

    name = "log1p"
    concave = True
    domains = (Domain.STEEP,)
    domain_start = -1.0

    def value(self, x: Numeric) -> Numeric:
        return np.log1p(x)

    def forward(self, x: Numeric) -> tuple[Numeric, Any]:
        return np.log1p(x), None

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return 1 / (1 + x)

    def least_scale(self, index: int) -> float:
        return 1e-2

    def conic(self, conic: Conic, x: Rows) -> None:
        conic.cones.exponential(conic.result, conic.one(), x + 1.0)

    def growth(self, x: Growth) -> Growth:
        return super().growth(x).where(_is_positive_power(x) & (x.order > 0), LOGARITHMIC, x.order)

    def formula(self, x: Formula) -> Formula:
        return (x + 1.0).through(Log())


class Logistic(Unary):
    name = "logistic"
    is_positive = True
    convex = True

    def value(self, x: Numeric) -> Numeric:
        return self.forward(x)[0]

    def forward(self, x: Numeric) -> tuple[Numeric, Any]:
        value = np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
        return value, value

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.exp(x - memo)

    def conic(self, conic: Conic, x: Rows) -> None:
        shares = [conic.cones.variables(np.ones(x.size)) for _ in range(2)]
        conic.cones.exponential(x - conic.result, conic.one(), shares[0])
        conic.cones.exponential(-conic.result, conic.one(), shares[1])
        conic.cones.nonnegative(conic.one() - shares[0] - shares[1])

    def growth(self, x: Growth) -> Growth:
        return super().growth(x).where(x.tends_to(1), *x).where(x.tends_to(-1), 0.0, 0.0)

    def formula(self, x: Formula) -> Formula:
        return (x.through(Exp()) + 1.0).through(Log())


class Entropy(Unary):
    name = "entr"
    concave = True
    domains = (Domain.STEEP,)
    turn = 1 / np.e
    falls_first = False
    has_flat_point = True

    def value(self, x: Numeric) -> Numeric:
        return scipy.special.entr(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return -np.log(x) - 1

    def conic(self, conic: Conic, x: Rows) -> None:
        conic.cones.exponential(conic.result, x, conic.one())

    def growth(self, x: Growth) -> Growth:
        is_large = _is_positive_power(x) & (x.order > 0)
        return super().growth(x).where(is_large, x.order + LOGARITHMIC, -x.lead * x.order)

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        return [1 + np.abs(partial) for partial in partials]

    def formula(self, x: Formula) -> Formula:
        return -x * x.through(Log())


class XExp(Unary):
    name = "xexp"
    convex = True
    domains = (Domain.CLOSED,)

    def value(self, x: Numeric) -> Numeric:
        return x * np.exp(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return (1 + x) * np.exp(x)

    def least_scale(self, index: int) -> float:
        return 1e-2

    def conic(self, conic: Conic, x: Rows) -> None:
        square = conic.cones.variables(x.typical() ** 2)
        conic.cones.rotated(square, conic.one(), x)
        conic.cones.exponential(square, x, conic.result)

    def formula(self, x: Formula) -> Formula:
        return x * x.through(Exp())


class RelativeEntropy(Elementwise):
    name = "rel_entr"
    convex = True
    domains = (Domain.STEEP, Domain.STEEP)
    degree = 1.0

    def value(self, x: Numeric, y: Numeric) -> Numeric:
        return scipy.special.rel_entr(x, y)

    def partials(self, memo: Any, x: Numeric, y: Numeric) -> tuple[Numeric, ...]:
        return np.log(x / y) + 1, -x / y

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return False, index == 1

    def conic(self, conic: Conic, x: Rows, y: Rows) -> None:
        conic.cones.exponential(-conic.result, x, y)

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        return [1 + np.abs(partials[0]), np.abs(partials[1])]


class KLDivergence(Elementwise):
    name = "kl_div"
    convex = True
    domains = (Domain.STEEP, Domain.STEEP)
    degree = 1.0

    def value(self, x: Numeric, y: Numeric) -> Numeric:
        return scipy.special.kl_div(x, y)

    def partials(self, memo: Any, x: Numeric, y: Numeric) -> tuple[Numeric, ...]:
        return np.log(x / y), 1 - x / y

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(np.array(0.0), np.array(np.inf))

    def conic(self, conic: Conic, x: Rows, y: Rows) -> None:
        conic.cones.exponential(y - x - conic.result, x, y)

    def partial_terms(self, partials: Sequence[Array], *args: Numeric) -> list[Array]:
        return [1 + np.abs(partial) for partial in partials]


class LogSumExp(Reduction):
    name = "log_sum_exp"
    convex = True

    def value(self, x: Array) -> Numeric:
        top = np.nan_to_num(x.max(axis=-1), posinf=0.0, neginf=0.0)
        return top + np.log(np.exp(x - per_row(top)).sum(axis=-1))

    def partials(self, memo: Any, x: Array) -> tuple[Numeric, ...]:
        return (np.exp(x - per_row(memo)),)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        (shares,) = self.partials(memo, *args)
        return [diagonal_plus_outer(per_row(adjoint) * shares, -adjoint, shares, tangents[0])]

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval.spanning(*map(self.value, ranges[0]))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False

    def conic(self, conic: Conic, x: Rows) -> None:
        width = x.size // conic.result.size
        shares = conic.cones.variables(np.full(x.size, 1 / width))
        excess = x - conic.result.repeated(width)
        conic.cones.exponential(excess, Rows.constant(1.0, x.size), shares)
        conic.cones.nonnegative(conic.one() - shares.summed(width))

    def growth(self, x: Growth) -> Growth:
        top = x.largest()
        return top.where(top.order <= 0, 0.0, self.value(x.limit()))
