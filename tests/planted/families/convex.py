"""Convex models. The objective is tilted until the KKT conditions hold at a chosen point."""

from dataclasses import replace

import pseudoopt as po
from tests.planted import terms
from tests.planted.blueprint import Blueprint, Truth, through
from tests.planted.draws import pick, slopes, some_optimum, some_point
from tests.planted.regions import region_with_multipliers, slack_requirements


def _with_terms(rng, *kinds_of_each):
    point, optimum = some_point(rng), some_optimum(rng)
    region = region_with_multipliers(rng, point)
    if terms.KINKED in kinds_of_each:  # another subgradient would have other multipliers
        region.requirements = [replace(r, price=None) for r in region.requirements]
    chosen = [terms.term(rng, kinds, point) for kinds in kinds_of_each]
    objective = terms.tilted(chosen, point, -region.descent, optimum)
    truth = Truth("optimal", optimum)
    return Blueprint(objective, truth=truth, point=point, **region.blueprint_fields())


def _exact_fit(rng, loss):
    point = some_point(rng)
    residuals = through(point, slopes(rng, rng.integers(2, point.size + 4), point.size))
    return Blueprint(
        lambda frame: frame.epigraph(loss(residuals(frame))),
        slack_requirements(rng, point, rng.integers(3)),
        Truth("optimal", 0.0),
        point,
    )


def linear_objective(rng):
    return _with_terms(rng)


def one_smooth_term(rng):
    return _with_terms(rng, terms.SMOOTH)


def two_smooth_terms(rng):
    return _with_terms(rng, terms.SMOOTH, terms.SMOOTH)


def exact_least_squares(rng):
    return _exact_fit(rng, po.sum_squares)


def one_kink(rng):
    return _with_terms(rng, terms.KINKED)


def two_kinks(rng):
    return _with_terms(rng, terms.KINKED, terms.KINKED)


def kink_and_smooth_term(rng):
    return _with_terms(rng, terms.KINKED, terms.SMOOTH)


def exact_fit_in_a_norm(rng):
    return _exact_fit(rng, pick(rng, po.norm1, po.norm2, po.norm_inf))


SMOOTH_KINDS = (
    [exact_least_squares] + 2 * [linear_objective] + 4 * [one_smooth_term, two_smooth_terms]
)
KINKED_KINDS = [exact_fit_in_a_norm] + 2 * [two_kinks] + 4 * [one_kink, kink_and_smooth_term]
