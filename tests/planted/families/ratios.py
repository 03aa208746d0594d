"""Ratios N / D with D > 0. The least is θ if N − θ·D is convex, and zero at a KKT point."""

import numpy as np

import pseudoopt as po
from tests.planted import terms
from tests.planted.blueprint import Affine, Blueprint, Requirement, Truth, through
from tests.planted.draws import quarters, signs, slope, slopes, some_point
from tests.planted.regions import equality, region_with_multipliers, row


def _some_level(rng):
    return 0.0 if rng.random() < 0.1 else signs(rng) * quarters(rng, 2, 6)


def _ratio(rng, point, region, level, gradient, kinds_of_each=(), shortfall=0.0):
    """A ratio with the value `level - shortfall` at the point, where N − level·D has `gradient`."""
    tilt, height = slope(rng, point.size), quarters(rng, 4, 8)
    bottom = through(point, tilt, height)
    region.requirements.append(row(rng, point, -tilt, height - quarters(rng, 0.5, 2))[0])
    chosen = [terms.term(rng, kinds, point) for kinds in kinds_of_each]
    top = terms.tilted(chosen, point, gradient + level * tilt, (level - shortfall) * height)
    return lambda frame: top(frame) / bottom(frame)


def _blueprint(objective, region, level, point, maximize=False):
    fields = region.blueprint_fields()
    fields["requirements"] = [
        Requirement(r.left, r.limit, r.is_equality) for r in region.requirements
    ]
    return Blueprint(
        objective, truth=Truth("optimal", level), point=point, maximize=maximize, **fields
    )


def _over_affine(rng, kinds_of_each, **region_options):
    point, level = some_point(rng), _some_level(rng)
    region = region_with_multipliers(rng, point, **region_options)
    ratio = _ratio(rng, point, region, level, -region.descent, kinds_of_each)
    return _blueprint(ratio, region, level, point)


def linear_over_linear(rng):
    if rng.random() < 0.3:
        return _over_affine(rng, [])
    return _over_affine(rng, [], shapes=(row, row, row, equality))


def smooth_over_affine(rng):
    return _over_affine(rng, [terms.SMOOTH])


def kinked_over_affine(rng):
    return _over_affine(rng, [terms.KINKED])


def largest_of_ratios(rng):
    """The sum of the tied ratios' N − θ·D is nowhere negative, so nor is the largest."""
    point, level = some_point(rng), _some_level(rng)
    region = region_with_multipliers(rng, point)
    gradients = slopes(rng, rng.integers(1, 3), point.size)
    gradients = [*gradients, -region.descent - gradients.sum(axis=0)]
    ratios = [_ratio(rng, point, region, level, gradient) for gradient in gradients]
    if rng.random() < 0.5:
        ratios.append(_ratio(rng, point, region, level, slope(rng, point.size), shortfall=1.0))
    return _blueprint(lambda frame: po.maximum(*(r(frame) for r in ratios)), region, level, point)


def affine_over_norm(rng):
    """With D = ‖v‖ at the point, the level ‖v‖ / 2 makes the slope of θ·D exact."""
    point = some_point(rng)
    region = region_with_multipliers(rng, point)
    # The last entry is constant, which keeps the norm from zero.
    matrix = np.vstack([slopes(rng, point.size, point.size), np.zeros(point.size)])
    at = np.append(quarters(rng, -2, 2, point.size), quarters(rng, 3, 5))
    risks = through(point, matrix, at)
    gain = through(point, at @ matrix / 2 + region.descent, at @ at / 2)
    level = float(np.linalg.norm(at)) / 2
    return _blueprint(
        lambda frame: frame.tunable(gain) / po.norm(risks(frame)), region, level, point, True
    )


def _portfolio(rng, size):
    """A covariance, and weights in quarters that are all positive."""
    factors = quarters(rng, -1, 1, (rng.integers(1, size + 1), size))
    return factors.T @ factors + np.diag(quarters(rng, 0.5, 2, size)), quarters(rng, 1, 3, size)


def _gain_over_risk(gain, holdings, covariance, budget, is_long_only, level, point):
    size = point.size
    requirements = [Requirement(Affine(np.ones(size)), budget, is_equality=True)]
    requirements += [Requirement(Affine(-np.eye(size)), np.zeros(size))] * is_long_only
    return Blueprint(
        lambda frame: frame.tunable(gain) / po.sqrt(po.quad_form(holdings(frame), covariance)),
        requirements,
        Truth("optimal", float(level)),
        point,
        maximize=True,
        is_brittle=True,
    )


def sharpe_ratio(rng):
    """By Cauchy and Schwarz, returns of Σ·w make w best. Assets left out may return less."""
    size, is_long_only = rng.integers(2, 9), bool(rng.random() < 0.7)
    covariance, weights = _portfolio(rng, size)
    weights[1:] *= rng.random(size - 1) < 0.7
    returns = covariance @ weights - is_long_only * (weights == 0) * quarters(rng, 0.25, 2, size)
    level = np.sqrt(weights @ covariance @ weights)
    holdings = Affine(np.eye(size), np.zeros(size))
    return _gain_over_risk(
        Affine(returns), holdings, covariance, weights.sum(), is_long_only, level, weights
    )


def information_ratio(rng):
    """The same for a tilt away from a benchmark, which is feasible and gives 0 / 0."""
    size = rng.integers(2, 9)
    covariance, benchmark = _portfolio(rng, size)
    tilt = slope(rng, size)
    tilt[0] = signs(rng)
    tilt[-1] -= tilt.sum()
    benchmark += np.maximum(-tilt, 0)
    gain = through(benchmark, covariance @ tilt + quarters(rng, -1, 1))
    level, active = np.sqrt(tilt @ covariance @ tilt), through(benchmark, np.eye(size))
    return _gain_over_risk(gain, active, covariance, benchmark.sum(), True, level, benchmark + tilt)


KINDS = [information_ratio, affine_over_norm, kinked_over_affine] + 2 * [
    linear_over_linear,
    smooth_over_affine,
    largest_of_ratios,
    sharpe_ratio,
]
