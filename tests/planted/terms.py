"""Convex functions of residuals, each with a known value and subgradient at a chosen point.

Each kind takes a count of residuals. It returns the function, the residuals at the point, and the
function's value and a subgradient there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import pseudoopt as po
from tests.planted.blueprint import through
from tests.planted.draws import pick, quarters, signs, slopes


@dataclass(frozen=True)
class Term:
    build: Callable
    value: float
    gradient: np.ndarray


def squares(rng, count):
    at = quarters(rng, -1, 1, count)
    return po.sum_squares, at, at @ at, 2 * at


def quadratic_form(rng, count):
    factor, at = quarters(rng, -1, 1, (count, count)), quarters(rng, -0.5, 0.5, count)
    matrix = factor.T @ factor + np.eye(count) / 4
    return lambda r: po.quad_form(r, matrix), at, at @ matrix @ at, 2 * matrix @ at


def fourth_powers(rng, count):
    at = signs(rng, count) / 2
    return lambda r: po.sum(po.power(r, 4)), at, count / 16, 4 * at**3


def exponentials(rng, count):
    weights = quarters(rng, 0.25, 2, count)
    return lambda r: weights @ po.exp(r), np.zeros(count), weights.sum(), weights


def soft_maximum(rng, count):
    return (
        lambda r: count * po.log_sum_exp(r),
        np.zeros(count),
        count * np.log(count),
        np.ones(count),
    )


def logistic_loss(rng, count):
    return lambda r: po.sum(po.logistic(r)), np.zeros(count), count * np.log(2), np.full(count, 0.5)


def barrier(rng, count):
    at = 2.0 ** rng.integers(0, 3, count)
    return lambda r: -po.sum(po.log(r)), at, -np.log(at).sum(), -1 / at


def negative_entropy(rng, count):
    return lambda r: -po.sum(po.entr(r)), np.ones(count), 0.0, np.ones(count)


def reciprocals(rng, count):
    at = 2.0 ** rng.integers(0, 2, count)
    return lambda r: po.sum(po.inv_pos(r)), at, (1 / at).sum(), -1 / at**2


def _partly_zero(rng, count):
    at = quarters(rng, -2, 2, count) * rng.integers(2, size=count)
    at[0] = 0
    return at


def absolute_values(rng, count):
    at = _partly_zero(rng, count)
    inside = quarters(rng, -0.75, 0.75, count)
    return po.norm1, at, np.abs(at).sum(), np.where(at == 0, inside, np.sign(at))


def hinges(rng, count):
    at = _partly_zero(rng, count)
    inside = quarters(rng, 0.25, 0.75, count)
    return lambda r: po.sum(po.pos(r)), at, at[at > 0].sum(), np.where(at == 0, inside, at > 0)


def _tied_at_the_top(rng, count):
    """Entries whose largest is 2, and weights on the ties that sum to one."""
    shares = pick(rng, [0.5, 0.5], [0.25, 0.75], [0.25, 0.25, 0.5] if count > 2 else [0.75, 0.25])
    weights = np.concatenate([shares, np.zeros(count - len(shares))])
    return np.where(weights > 0, 2.0, quarters(rng, 0, 1.5, count)), weights


def largest(rng, count):
    at, weights = _tied_at_the_top(rng, count)
    return po.max, at, 2.0, weights


def largest_size(rng, count):
    (at, weights), sides = _tied_at_the_top(rng, count), signs(rng, count)
    return po.norm_inf, sides * at, 2.0, sides * weights


def norm_at_its_apex(rng, count):
    return po.norm2, np.zeros(count), 0.0, quarters(rng, -0.25, 0.25, count)


EVERYWHERE_SMOOTH = (
    squares,
    quadratic_form,
    fourth_powers,
    exponentials,
    soft_maximum,
    logistic_loss,
)
SMOOTH = (*EVERYWHERE_SMOOTH, barrier, negative_entropy, reciprocals)
KINKED = (absolute_values, hinges, largest, largest_size, norm_at_its_apex)


def term(rng, kinds, point, matrix=None):
    """One of `kinds`, of residuals that have the slopes in `matrix`, or random ones."""
    if matrix is None:
        matrix = slopes(rng, rng.integers(2, point.size + 3), point.size)
    function, at, value, gradient = pick(rng, *kinds)(rng, len(matrix))
    residuals = through(point, matrix, at)
    return Term(lambda frame: function(residuals(frame)), float(value), gradient @ matrix)


def tilted(terms, point, gradient, value):
    """The terms' sum, plus an affine function that sets its subgradient and value at `point`."""
    tilt = through(
        point, gradient - sum(t.gradient for t in terms), value - sum(t.value for t in terms)
    )
    return lambda frame: sum((frame.epigraph(t.build(frame)) for t in terms), frame.tunable(tilt))
