"""GDA, from Thang and Hai's "Self-adaptive algorithms for quasiconvex programming and
applications to machine learning"."""

from __future__ import annotations

from pseudoopt.methods.interface import Point, Steps
from pseudoopt.methods.options import require_fraction, require_positive
from pseudoopt.methods.projected import projected_step, reported
from pseudoopt.sets.convex_set import ConvexSet

_TINY_FALL = 1e-11  # relative to the value


def gda(
    point: Point, region: ConvexSet, *, step: float = 1.0, sigma: float = 0.1, kappa: float = 0.5
) -> Steps:
    """Algorithm 1: every projected step is taken, and one that fails the test shrinks the next."""
    require_positive(step=step)
    require_fraction(sigma=sigma, kappa=kappa)
    while taken := projected_step(point, region, step):
        following, is_whole = taken
        yield reported(point.x, following, region, step)
        if not (is_whole and falls_enough(point, following, sigma)):
            step *= kappa
        point = following


def falls_enough(point: Point, following: Point, sigma: float) -> bool:
    """The paper's test. Rounding must not fail it, or the step would shrink without end."""
    move, fall = point.x - following.x, point.value - following.value
    promise = point.gradient @ move
    # An exact projection never promises a rise.
    if promise <= 0 or fall >= sigma * promise - point.noise():
        return True
    # Where terms cancel, the gradients measure a tiny fall better than the values do.
    is_tiny = abs(fall) <= _TINY_FALL * abs(point.value)
    return bool(is_tiny and (promise + following.gradient @ move) / 2 >= sigma * promise)
