"""Constraints that would meet at one point, pulled apart by a margin."""

import numpy as np

import pseudoopt as po
from tests.planted import terms
from tests.planted.blueprint import Blueprint, Requirement, Truth, through
from tests.planted.draws import pick, quarters, slope, slopes, some_point
from tests.planted.regions import ball, equality, exponential, row, slack_requirements

MARGINS = 1.0, 2.0**-3, 2.0**-6, 2.0**-9, 2.0**-12


def _around(conflict):
    def blueprint(rng):
        point = some_point(rng)
        requirements = conflict(rng, point, pick(rng, *MARGINS))
        requirements += slack_requirements(rng, point, rng.integers(3))
        kinds = pick(rng, [], [terms.EVERYWHERE_SMOOTH], [terms.KINKED])
        chosen = [terms.term(rng, each, point) for each in kinds]
        objective = terms.tilted(chosen, point, slope(rng, point.size), 1.0)
        shuffled = [requirements[i] for i in rng.permutation(len(requirements))]
        return Blueprint(objective, shuffled, Truth("infeasible"), point)

    blueprint.__name__ = conflict.__name__
    return blueprint


def _against_a_row(rng, point, margin, shapes):
    """A weighted sum of the shapes' tangents contradicts one more row."""
    while True:
        normals = slopes(rng, len(shapes), point.size)
        total = quarters(rng, 0.5, 1.5, len(shapes)) @ normals
        if total.any():
            break
    touching = [shape(rng, point, n, 0.0)[0] for shape, n in zip(shapes, normals, strict=True)]
    return [*touching, row(rng, point, -total, -margin)[0]]


def rows(rng, point, margin):
    shapes = [pick(rng, row, row, equality) for _ in range(rng.integers(1, point.size + 1))]
    return _against_a_row(rng, point, margin, shapes)


def ball_and_rows(rng, point, margin):
    return _against_a_row(rng, point, margin, [ball] + [row] * rng.integers(2))


def exponentials_and_rows(rng, point, margin):
    return _against_a_row(rng, point, margin, [exponential] + [row] * rng.integers(2))


def two_balls(rng, point, margin):
    normal = 2 * slope(rng, point.size)
    opposite = -quarters(rng, 1, 2) * normal
    return [ball(rng, point, normal, 0.0)[0], ball(rng, point, opposite, -margin)[0]]


def exponential_below_its_tangent(rng, point, margin):
    exponent = through(point, slope(rng, point.size))
    return [Requirement(lambda frame: po.exp(exponent(frame)) - exponent(frame), 1 - margin)]


def kink_below_its_least(rng, point, margin):
    chosen = [terms.term(rng, terms.KINKED, point)]
    return [Requirement(terms.tilted(chosen, point, np.zeros(point.size), 2.0), 2 - margin)]


KINDS = [
    _around(conflict)
    for conflict in (
        rows,
        rows,
        ball_and_rows,
        two_balls,
        exponentials_and_rows,
        exponential_below_its_tangent,
        kink_below_its_least,
    )
]
