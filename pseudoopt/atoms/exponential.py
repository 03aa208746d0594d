"""Exponentials, logarithms and entropies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special

from pseudoopt.arrays import Array, Mask, Numeric
from pseudoopt.atoms.atom import Conic, Domain, Ranges
from pseudoopt.atoms.families import Elementwise, Reduction, Unary, diagonal_plus_outer, per_row
from pseudoopt.forms.intervals import Interval


class Exp(Unary):
    name = "exp"
    convex = True

    def value(self, x: Numeric) -> Numeric:
        return np.exp(x)

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return memo

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.exp(x)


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.log(x)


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.log1p(x)


class Logistic(Unary):
    name = "logistic"
    convex = True

    def value(self, x: Numeric) -> Numeric:
        return self.forward(x)[0]

    def forward(self, x: Numeric) -> tuple[Numeric, Any]:
        value = np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
        return value, value

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        return np.exp(x - memo)

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.logistic(x)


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.entr(x)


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.xexp(conic.cp.pos(x))  # CVXPY needs to see the sign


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

    def to_cvxpy(self, conic: Conic, x: Any, y: Any) -> Any:
        return conic.cp.rel_entr(x, y)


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

    def to_cvxpy(self, conic: Conic, x: Any, y: Any) -> Any:
        return conic.cp.kl_div(x, y)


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

    def to_cvxpy(self, conic: Conic, x: Any) -> Any:
        return conic.cp.log_sum_exp(x, axis=conic.axis)
