"""SGDA, Thang and Hai's Algorithm 3: GDA's step and test, both on one random batch."""

from __future__ import annotations

import numbers

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.methods.gda import falls_enough, gda
from pseudoopt.methods.interface import Objective, Point, Steps, require
from pseudoopt.methods.options import require_fraction, require_positive
from pseudoopt.methods.projected import projected_step, reported
from pseudoopt.sets.convex_set import ConvexSet

DEFAULT_BATCH_SIZE = 32


class FiniteSum(Objective):
    """An objective with one term for each of `rows` rows of data."""

    rows: int

    def batch(self, rows: Array) -> Objective:
        """An unbiased estimate of the whole from some distinct rows, in increasing order."""
        raise NotImplementedError


def sgda(
    point: Point,
    region: ConvexSet,
    *,
    step: float = 1.0,
    sigma: float = 0.1,
    kappa: float = 0.5,
    batch_size: int = DEFAULT_BATCH_SIZE,
    seed: int | np.random.Generator | None = 0,
) -> Steps:
    """The steps see only their batch. The points that are yielded carry the whole objective."""
    require_positive(step=step)
    require_fraction(sigma=sigma, kappa=kappa)
    is_count = isinstance(batch_size, numbers.Integral) and batch_size > 0
    require(is_count, "batch_size", batch_size, "a positive integer")
    is_seed = isinstance(seed, np.random.Generator | None) or (
        isinstance(seed, numbers.Integral) and seed >= 0
    )
    require(is_seed, "seed", seed, "a nonnegative integer, a NumPy Generator or None")
    whole, random = point.objective, np.random.default_rng(seed)
    assert isinstance(whole, FiniteSum)
    if batch_size >= whole.rows:
        yield from gda(point, region, step=step, sigma=sigma, kappa=kappa)
        return
    while step > 0:
        rows = np.sort(random.choice(whole.rows, batch_size, replace=False))
        sample, before, passes = whole.batch(rows).at(point.x), point.x, True
        # One batch at rest says nothing of the others, so the run goes on.
        if taken := projected_step(sample, region, step):
            following = whole.at(taken[0].x)
            passes = following.is_usable() and taken[1] and falls_enough(sample, taken[0], sigma)
            point = following if following.is_usable() else point
        yield reported(before, point, region, step)
        if not passes:
            step *= kappa
