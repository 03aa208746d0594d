"""A limit, plus something positive that fades along a feasible ray."""

import pseudoopt as po
from tests.planted.blueprint import Affine, Blueprint, Truth, through
from tests.planted.draws import (
    pick,
    quarters,
    slope_along,
    slopes_across,
    some_optimum,
    some_point,
    some_ray,
)
from tests.planted.regions import requirements_along, row


def _approaching(rng, objective, may_add_a_loss=True):
    """`objective(frame, growing, limit)`, where `growing` is at least 1 on the feasible set."""
    point, limit = some_point(rng), some_optimum(rng)
    ray = some_ray(rng, point.size)
    normal = slope_along(rng, ray, quarters(rng, 0.5, 2))
    growing = through(point, normal, 2.0)
    requirements = [row(rng, point, -normal, 1.0)[0], *requirements_along(rng, point, ray)]
    losses = pick(rng, [], [po.sum_squares], [po.norm1]) if may_add_a_loss else []
    off_the_ray = through(point, slopes_across(rng, ray, 2))

    def total(frame):
        return sum((loss(off_the_ray(frame)) for loss in losses), objective(frame, growing, limit))

    return Blueprint(total, requirements, Truth("unattained", limit), point, ray=ray)


def _fading(rng, fade):
    return _approaching(rng, lambda frame, u, limit: limit + frame.epigraph(fade(u(frame))))


def fading_exponential(rng):
    return _fading(rng, lambda u: po.exp(-u))


def separable_logistic_loss(rng):
    return _fading(rng, lambda u: po.logistic(-u))


def hyperbola(rng):
    return _fading(rng, po.inv_pos)


def average_with_a_fixed_cost(rng):
    fixed = quarters(rng, 1, 8)

    def average(frame, amount, limit):
        cost = Affine(limit * amount.slope, limit * amount.offset + fixed)
        return frame.tunable(cost) / amount(frame)

    return _approaching(rng, average, may_add_a_loss=False)


KINDS = [fading_exponential, separable_logistic_loss, hyperbola, average_with_a_fixed_cost]
