"""Objectives that fall without limit, along a feasible ray or towards a feasible pole."""

import pseudoopt as po
from tests.planted import terms
from tests.planted.blueprint import Blueprint, Truth, through
from tests.planted.draws import (
    pick,
    quarters,
    slope,
    slope_along,
    slopes_across,
    some_point,
    some_ray,
)
from tests.planted.regions import requirements_along, row, slack_requirements


def _falling(rng, fall):
    """`fall` of an affine function that grows along the ray, plus terms constant along it."""
    point = some_point(rng)
    ray = some_ray(rng, point.size)
    growing = through(point, slope_along(rng, ray, quarters(rng, 0.25, 2)), quarters(rng, 1, 3))
    kinds = pick(rng, [], [terms.EVERYWHERE_SMOOTH], [terms.KINKED])
    level = [terms.term(rng, each, point, slopes_across(rng, ray, 3)) for each in kinds]

    def objective(frame):
        return sum((frame.epigraph(t.build(frame)) for t in level), fall(frame, growing))

    return Blueprint(
        objective, requirements_along(rng, point, ray), Truth("unbounded"), point, ray=ray
    )


def linear_ray(rng):
    return _falling(rng, lambda frame, growing: -frame.tunable(growing))


def logarithmic_growth(rng):
    weight = pick(rng, 2.0, 1.0, 2.0**-4, 2.0**-10)
    return _falling(rng, lambda frame, growing: frame.epigraph(-weight * po.log(growing(frame))))


def growth_as_a_root(rng):
    return _falling(rng, lambda frame, growing: frame.epigraph(-po.sqrt(growing(frame))))


def _towards_an_edge(rng, point, objective):
    """`objective` of a distance that is zero at the point, where all else is slack."""
    normal = slope(rng, point.size)
    distance = through(point, normal)
    requirements = [row(rng, point, -normal, 0.0)[0]]
    requirements += slack_requirements(rng, point, rng.integers(1, 4))
    return Blueprint(
        lambda frame: objective(frame, distance(frame)),
        requirements,
        Truth("unbounded"),
        point,
        is_brittle=True,
    )


def pole_of_a_ratio(rng):
    point = some_point(rng)
    chosen = [terms.term(rng, kinds, point) for kinds in pick(rng, [], [terms.EVERYWHERE_SMOOTH])]
    top = terms.tilted(chosen, point, slope(rng, point.size), -quarters(rng, 0.5, 4))
    return _towards_an_edge(rng, point, lambda frame, distance: top(frame) / distance)


def pole_of_a_logarithm(rng):
    return _towards_an_edge(rng, some_point(rng), lambda frame, distance: po.log(distance))


KINDS = [growth_as_a_root, pole_of_a_logarithm, linear_ray] + 2 * [
    linear_ray,
    logarithmic_growth,
    pole_of_a_ratio,
]
