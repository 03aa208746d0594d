"""What each of CVXPY's atoms means, in pseudoopt's.

A rule takes CVXPY's node and its translated arguments. Its result has the node's entries in
row-major order, in any shape, but an elementwise rule's need only broadcast to the node's shape.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Shape
from pseudoopt.atoms.pencils import GeneralizedEigenvalue
from pseudoopt.atoms.powers import ParameterPower, Power
from pseudoopt.atoms.spectral import EigenvalueSum
from pseudoopt.atoms.trigonometric import NormalCDF
from pseudoopt.expressions.calls import alias, elementwise, reduction
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.functions import (
    arithmetic,
    exponential,
    linear,
    means,
    norms,
    piecewise,
    powers,
    products,
    quadratic,
    spectral,
    statistics,
    steps,
    structure,
    trigonometric,
)
from pseudoopt.expressions.leaves import Constant

Rule = Callable[..., Expression]


def kind_of(node: Any) -> str:
    """One key for an atom's classes: CVXPY has `geo_mean`, `GeoMean` and `GeoMeanApprox`."""
    kind = type(node)
    if not kind.__module__.startswith("cvxpy."):
        return kind.__qualname__ + " (not CVXPY's)"
    return kind.__name__.removesuffix("Approx").replace("_", "").lower()


def broadcast(x: Expression, shape: Shape) -> Expression:
    if x.size == math.prod(shape):
        return x if x.shape == shape else x.reshape(shape)
    return _picked(x, np.broadcast_to(_positions(x), shape))


def _positions(x: Expression, start: int = 0) -> Array:
    return np.arange(start, start + x.size).reshape(x.shape)


def _picked(x: Expression, positions: Array) -> Expression:
    return (x if x.ndim == 1 else x.flatten())[positions]


def _plain(function: Rule) -> Rule:
    return lambda node, *args: function(*args)


def _same(node: Any, x: Expression) -> Expression:
    return x


def _is_number(x: Expression, number: float) -> bool:
    return isinstance(x, Constant) and x.size == 1 and not x.is_sparse_data and x.value == number


def _skipping(neutral: float, operation: Rule) -> Rule:
    """Libraries that write models scale and shift every term, mostly by 1 and by 0."""

    def rule(node: Any, *args: Expression) -> Expression:
        kept = [arg for arg in args if arg.shape or not _is_number(arg, neutral)]
        return functools.reduce(operation, kept) if kept else args[0]

    return rule


class _ParameterPower(ParameterPower):
    def chosen(self, p: float) -> Power:
        return Power(p, positive=not (p == 0 or (p >= 1 and math.log2(p).is_integer())))


def _power(node: Any, x: Expression, *parameter: Expression) -> Expression:
    if parameter:
        return Call(_ParameterPower(), (x, *parameter), x.shape)
    p = float(node.p.value)
    if p in _NAMED_POWERS:
        return _NAMED_POWERS[p](x)
    # CVXPY's second-order cones take a negative base only for 2, 4, 8, …, and its power cones
    # (approx=False) for any even exponent.
    is_even, is_exact = p > 0 and p % 2 == 0, not hasattr(node, "w")
    if p in (0, 1) or (is_even and (is_exact or math.log2(p).is_integer())):
        return powers.power(x, p)
    base = node.args[0]
    if p > 1 and base.is_convex() and not base.is_affine() and not base.is_nonneg():
        # CVXPY asks only that a bound on a convex base be nonnegative, not the base itself.
        x = piecewise.pos(x)
    return elementwise(Power(p, positive=True), x)


_NAMED_POWERS = {2.0: powers.square, 0.5: powers.sqrt, -1.0: powers.inv_pos}


def _sign(node: Any, x: Expression) -> Expression:
    """CVXPY's sign is −1 at zero."""
    return alias("sign", steps.sign(steps.sign(x) - 0.5), x)


def _huber(node: Any, x: Expression, width: Expression) -> Expression:
    if not width.has_parameters:
        return piecewise.huber(x, width.value) if width.value else 0 * x
    divisor = width + Constant(1e-100)  # a width of zero is allowed
    return alias("huber", powers.square(width) * piecewise.huber(x / divisor), x, width)


def _maximum(node: Any, *args: Expression) -> Expression:
    others = [arg for arg in args if arg.shape or not _is_number(arg, 0)]
    return piecewise.pos(others[0]) if len(others) == 1 else piecewise.maximum(*args)


def _minimum(node: Any, *args: Expression) -> Expression:
    others = [arg for arg in args if arg.shape or not _is_number(arg, 0)]
    return -piecewise.neg(others[0]) if len(others) == 1 else piecewise.minimum(*args)


def _slices(node: Any, x: Expression) -> Expression:
    """One row for each entry of a reduction, holding what it reduces in Fortran order."""
    axes = range(x.ndim) if node.axis is None else np.atleast_1d(node.axis).tolist()
    moved = np.moveaxis(_positions(x), list(axes)[::-1], range(-len(axes), 0))
    return _picked(x, moved.reshape(node.size, -1))


def _reduced(function: Rule, node: Any, x: Expression, *settings: Any) -> Expression:
    if node.size == 1:
        return function(x, *settings)
    if isinstance(node.axis, int | np.integer):
        return function(x, *settings, axis=node.axis)
    return function(_slices(node, x), *settings, axis=1)


def _reduction(function: Rule) -> Rule:
    return functools.partial(_reduced, function)


def _geo_mean(node: Any, x: Expression) -> Expression:
    weights = np.zeros(x.size // node.size)
    weights[getattr(node, "_keep", slice(None))] = node.w  # CVXPY lists only those above zero
    if x.ndim == 1:
        return means.geo_mean(x, weights)
    if getattr(node, "axis", None) is None:
        return means.geo_mean(x.flatten("F"), weights)
    return means.geo_mean(_slices(node, x), weights, axis=1)


def _quad_over_lin(node: Any, x: Expression, y: Expression) -> Expression:
    if isinstance(y, Constant) and y.value > 0:
        squares = _reduced(quadratic.sum_squares, node, x)
        return squares if _is_number(y, 1) else squares / y.value.item()
    if node.size == 1:
        return quadratic.quad_over_lin(x, y)
    return structure.hstack([quadratic.quad_over_lin(row, y) for row in _slices(node, x)])


def _matmul(node: Any, left: Expression, right: Expression) -> Expression:
    if not left.shape or not right.shape:
        return arithmetic.multiply(left, right)
    if left.ndim <= 2 and right.ndim <= 2:
        return left @ right
    left, right = (
        left[None] if left.ndim == 1 else left,
        right[:, None] if right.ndim == 1 else right,
    )
    return linear.sum(arithmetic.multiply(left[..., None], right[..., None, :, :]), axis=-2)


def _transpose(node: Any, x: Expression) -> Expression:
    return x.T if node.axes is None else _picked(x, _positions(x).transpose(node.axes))


def _concatenate(node: Any, *parts: Expression) -> Expression:
    starts = np.cumsum([0] + [part.size for part in parts])
    positions = np.concatenate(list(map(_positions, parts, starts)), axis=node.axis)
    return structure.hstack([part.flatten() for part in parts])[positions]


def _eigenvalue_sum(node: Any, x: Expression) -> Expression:
    atom = EigenvalueSum(float(getattr(node, "k", 1)))
    return reduction(atom, x) if x.ndim == 2 else reduction(atom, x.reshape(node.size, -1), 1)


def _upper_triangle(node: Any, x: Expression) -> Expression:
    return _picked(x, _positions(x)[(..., *np.triu_indices(x.shape[-1], 1))])


def _convolution(node: Any, x: Expression, y: Expression) -> Expression:
    return products.convolve(x.flatten(), y.flatten())


def _running_product(node: Any, x: Expression) -> Expression:
    """Each round doubles how many factors an entry holds."""
    x, axis = (x.flatten(), 0) if node.axis is None or not x.shape else (x, node.axis)
    places = np.moveaxis(_positions(x), axis, 0)
    for level in range((len(places) - 1).bit_length()):
        earlier, later = places[: -(2**level)].ravel(), places[2**level :].ravel()
        sources = np.arange(x.size)
        sources[later] = x.size + np.arange(later.size)
        pairs = arithmetic.multiply(_picked(x, earlier), _picked(x, later))
        x = structure.hstack([x.flatten(), pairs])[sources]
    return x


ELEMENTWISE: dict[str, Rule] = {
    "addexpression": _skipping(0, operator.add),
    "negexpression": _plain(operator.neg),
    "multiply": _skipping(1, arithmetic.multiply),
    "divexpression": _plain(operator.truediv),
    "promote": _same,
    "broadcastto": _same,
    "real": _same,
    "conj": _same,
    "nonnegwrap": _same,
    "nonposwrap": _same,
    "symmetricwrap": _same,
    "hermitianwrap": _same,
    "skewsymmetricwrap": _same,
    "power": _power,
    "sign": _sign,
    "huber": _huber,
    "maximum": _maximum,
    "minimum": _minimum,
    "abs": _plain(piecewise.abs),
    "ceil": _plain(steps.ceil),
    "floor": _plain(steps.floor),
    "exp": _plain(exponential.exp),
    "log": _plain(exponential.log),
    "log1p": _plain(exponential.log1p),
    "logistic": _plain(exponential.logistic),
    "entr": _plain(exponential.entr),
    "relentr": _plain(exponential.rel_entr),
    "kldiv": _plain(exponential.kl_div),
    "xexp": _plain(exponential.xexp),
    "imag": lambda node, x: 0 * x,
    "normcdf": lambda node, x: elementwise(NormalCDF(), x),
    **{
        name: _plain(getattr(trigonometric, name))
        for name in ("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh")
    },
}

SHAPED: dict[str, Rule] = {
    "mulexpression": _matmul,
    "index": lambda node, x: x[node.get_data()[1]],
    "specialindex": lambda node, x: x[node.key],
    "reshape": lambda node, x: x.reshape(node.shape, order=node.order),
    "transpose": _transpose,
    "hstack": lambda node, *parts: structure.hstack(parts),
    "vstack": lambda node, *parts: structure.vstack(parts),
    "concatenate": _concatenate,
    "diagvec": lambda node, x: structure.diag(x.flatten(), node.k),
    "diagmat": lambda node, x: structure.diag(x, node.k),
    "trace": _plain(structure.trace),
    "cumsum": lambda node, x: linear.cumsum(x, node.axis),
    "sum": _reduction(linear.sum),
    "max": _reduction(piecewise.max),
    "min": _reduction(piecewise.min),
    "prod": _reduction(means.prod),
    "norm1": _reduction(norms.norm1),
    "norminf": _reduction(norms.norm_inf),
    "logsumexp": _reduction(exponential.log_sum_exp),
    "pnorm": lambda node, x: _reduced(norms.pnorm, node, x, float(node.p)),
    "sumlargest": lambda node, x: _reduced(piecewise.sum_largest, node, x, node.k),
    "geomean": _geo_mean,
    "quadoverlin": _quad_over_lin,
    "quadform": _plain(quadratic.quad_form),
    "psdwrap": _plain(quadratic.psd_wrap),
    "nsdwrap": lambda node, matrix: -quadratic.psd_wrap(-matrix),
    "distratio": _plain(norms.dist_ratio),
    "length": _plain(steps.length),
    "uppertri": _upper_triangle,
    "kron": _plain(products.kron),
    "conv": _convolution,
    "convolve": _convolution,
    "cummax": lambda node, x: statistics.cummax(x, node.axis),
    "cumprod": _running_product,
    "dotsort": _plain(statistics.dotsort),
    "lambdamax": _eigenvalue_sum,
    "lambdasumlargest": _eigenvalue_sum,
    "sigmamax": _plain(spectral.sigma_max),
    "normnuc": _plain(spectral.normNuc),
    "logdet": _plain(spectral.log_det),
    "matrixfrac": _plain(spectral.matrix_frac),
    "trinv": lambda node, x: spectral.matrix_frac(np.eye(x.shape[0]), x),
    "conditionnumber": lambda node, x: spectral.lambda_max(x) / spectral.lambda_min(x),
    "genlambdamax": lambda node, *pair: Call(GeneralizedEigenvalue(), pair, ()),
}
