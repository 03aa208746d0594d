"""Witnesses written out by hand, each on the wrong side of one safety margin."""

from fractions import Fraction

import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.checker.duality import dual_bound
from pseudoopt.checker.feasibility import Fit, checked_point
from pseudoopt.checker.incumbent import Incumbent, Ruling
from pseudoopt.checker.statuses import verdict
from pseudoopt.checker.witnesses import (
    Approach,
    Claim,
    DualPoint,
    Range,
    Ray,
    Stationary,
    Tangent,
    program_for,
)
from pseudoopt.compiler.convex import Multipliers
from pseudoopt.compiler.coordinates import Coordinates
from pseudoopt.compiler.to_cones import supports_at


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def incumbent_of(objective, *constraints, at=None, origin=None):
    problem = po.Problem(po.Minimize(objective), constraints)
    model = problem._built()
    instance = model.plain_instance()
    if origin is not None:
        instance = model.in_coordinates(Coordinates(np.array(origin), np.ones(len(origin))))
    incumbent = Incumbent(instance, 1e-6)
    incumbent.problem = problem
    if at is not None:
        incumbent.offer_point(np.array(at, dtype=float))
    return incumbent


def offer_prices(incumbent, *prices, claim=Claim.CORE, weights=(1.0,), at=None, level=0.0):
    program = program_for(incumbent.instance, claim)
    supports = {} if at is None else supports_at(program, np.array(at, dtype=float))
    listed = [np.array([price], dtype=float) for price in prices]
    return incumbent.offer(
        DualPoint(claim, Multipliers(np.array(weights), listed, supports, level))
    )


def test_rounding_is_taken_off_a_dual_bound():
    x = po.Variable(2)
    incumbent = incumbent_of(x[0] + x[1], 0.1 * x[0] >= 0.03, 0.1 * x[1] >= 0.07, at=[0.3, 0.7])
    assert offer_prices(incumbent)
    exact = (Fraction(0.03) + Fraction(0.07)) / Fraction(0.1)
    assert exact - Fraction(1, 10**14) < incumbent.bound < exact - Fraction(1, 10**16)


def test_rounding_is_taken_off_a_tangent():
    x = po.Variable(bounds=(0.1, 1))
    incumbent = incumbent_of(x * x, at=[0.1])
    assert incumbent.offer(Tangent(incumbent.point.x, 0.0))
    assert 0.01 - 1e-15 < incumbent.bound < Fraction(0.1) ** 2


def test_the_rounding_of_a_shift_is_taken_off_too():
    x, far = po.Variable(2), 2.0**60
    incumbent = incumbent_of(x[0] - x[1], x[0] - x[1] >= 0, origin=[far, far])
    assert offer_prices(incumbent, 1.0)
    assert incumbent.bound < -float(np.finfo(np.longdouble).eps) * far


@pytest.mark.parametrize(("error", "holds"), [(1e-15, True), (1e-12, False)])
def test_a_slope_is_excused_only_if_it_is_rounding(error, holds):
    x = po.Variable(2)
    incumbent = incumbent_of(x[0] + x[1], x[0] + x[1] >= 1, at=[1, 0])
    assert offer_prices(incumbent, 1 + error) == holds


def test_prices_of_the_wrong_sign_prove_nothing():
    x = po.Variable(2)
    assert not offer_prices(incumbent_of(x[0] + x[1], x[0] + x[1] <= 1, at=[1, 0]), -1.0)


def test_a_tangent_on_the_wrong_side_proves_nothing():
    x = po.Variable(bounds=(1, 2))
    incumbent = incumbent_of(-x / po.norm(po.hstack([x, 1])), at=[1])
    assert not offer_prices(incumbent, claim=Claim.RATIO, at=[1], level=5.0)


def test_huge_prices_that_cancel_buy_no_excuse():
    x = po.Variable(2)  # it is unbounded along x[0] = x[1], with a slope of 1e-7
    rows = x[0] <= x[1], x[1] <= x[0], x[0] + x[1] <= 1e9
    incumbent = incumbent_of(1e-7 * (x[0] + x[1]), *rows, at=[0, 0])
    incumbent.instance.__dict__["sizes"] = np.full(2, 1e-9)
    assert not offer_prices(incumbent, 1e8, 1e8, 0.0)


def test_far_out_rounding_hides_a_fall():
    x = po.Variable(2)
    valley = po.exp(x[0] - x[1]) + po.exp(x[1] - x[0]) - po.log(x[0] + x[1])
    incumbent = incumbent_of(valley, at=[1e17, 1e17])
    assert not offer_prices(incumbent, 0.0, at=[1e17, 1e17])
    assert not incumbent.offer(Tangent(np.full(2, 1e17), 0.0))


def test_a_far_origin_does_not_hide_how_far_out_a_tangent_is():
    x = po.Variable(2)
    valley = po.exp(x[0] - x[1]) + po.exp(x[1] - x[0]) - 1e-3 * po.log(x[0] + x[1])
    incumbent = incumbent_of(valley, at=[0, 0], origin=[1e12, 1e12])
    assert not offer_prices(incumbent, 0.0, at=[0, 0])


def test_a_level_so_low_that_it_hides_the_numerator():
    x = po.Variable(2)
    incumbent = incumbent_of((x[0] + x[1]) / (x[0] - x[1]), x[0] >= x[1], at=[1, 0])
    assert not offer_prices(incumbent, 1e17, claim=Claim.RATIO, level=-1e17)


@pytest.mark.parametrize(("gap", "holds"), [(1e-6, True), (1e-11, False)])
def test_emptiness_needs_a_margin_over_what_rounding_hides(gap, holds):
    x = po.Variable(2)
    incumbent = incumbent_of(0 * x[0], x[0] - x[1] >= gap, x[0] - x[1] <= 0, x[0] + x[1] <= 1)
    assert offer_prices(incumbent, claim=Claim.CONFLICT, weights=(1.0, 1.0, 0.0)) == holds
    assert (incumbent.ruling is Ruling.EMPTY) == holds


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ([0.5, 0.5], Fit.EXACT),
        ([0.5, 0.5 + 1e-9], Fit.TOLERATED),
        ([0.5, 0.5 + 1e-7], None),
        ([1e5, 1 - 1e5], Fit.EXACT),
        ([1e17, -1e17], Fit.BLURRED),
    ],
)
def test_how_well_a_point_fits(x, expected):
    v = po.Variable(2)
    point = checked_point(incumbent_of(v[0], po.sum(v) == 1).instance, np.array(x))
    assert (point and point.fit) == expected


@pytest.mark.parametrize(
    ("scale", "x", "status"),
    [(1, 1e-11, "optimal"), (1, 1e-9, "optimal_inaccurate"), (1e9, 1e-16, "optimal_inaccurate")],
)
def test_the_floor_of_an_optimum_at_zero(scale, x, status):
    v = po.Variable()
    incumbent = incumbent_of(scale * po.abs(v), at=[x])
    incumbent.offer(Range())
    assert verdict(incumbent).status == status


@pytest.mark.parametrize(
    ("error", "status", "evidence"),
    [
        (1e-9, "optimal_assumed", "stationarity, and the user's word"),
        (1e-5, "stationary", "stationarity"),
        (1e-2, "stationary", ""),
    ],
)
def test_how_stationary_a_point_must_be(error, status, evidence):
    x = po.Variable()
    incumbent = incumbent_of(
        po.assume(x**2 - 2 * x + x**3 - x**3, "pseudoconvex") * 1.0, at=[1 + error]
    )
    incumbent.offer(Stationary())
    assert verdict(incumbent)[:2] == (status, evidence)


def test_a_ray_must_keep_to_every_row():
    x = po.Variable(2)
    incumbent = incumbent_of(-x[0], x[0] - x[1] <= 0, x[1] - (1 - 1e-12) * x[0] <= 1)
    assert not incumbent.offer(Ray(np.zeros(2), [np.ones(2)]))
    assert incumbent_of(-x[0], x[0] - x[1] <= 0).offer(Ray(np.zeros(2), [np.ones(2)]))


def test_an_edge_must_be_feasible_but_for_rounding():
    x = po.Variable(2)
    approach = Approach(np.array([1.0, 0.0]), np.zeros(2))
    assert not incumbent_of(-1 / po.sum(x), po.sum(x) >= 1e-12).offer(approach)
    assert incumbent_of(-1 / po.sum(x), po.sum(x) >= 0).offer(approach)


@pytest.mark.parametrize(("constant", "holds"), [(1e-13, False), (1e-3, True)])
def test_a_numerator_at_a_pole_must_be_clearly_more_than_rounding(constant, holds):
    x = po.Variable(2)
    ratio = (1 - constant - x[0] - x[1]) / po.norm(x - 0.5)
    approach = Approach(np.array([1.0, 0.5]), np.full(2, 0.5))
    assert incumbent_of(ratio).offer(approach) == holds


def test_a_value_that_is_rounding_neither_wins_nor_closes_the_gap():
    x, far = po.Variable(3), [2.0**53, 0.5, 2.0**53]  # where it is 1.5, and can be computed as 1
    incumbent = incumbent_of(po.abs(x[0] + x[1] - x[2]) + 1, at=far)
    incumbent.offer(Range())
    assert verdict(incumbent).status == "optimal_inaccurate"
    incumbent.offer_point(np.array([0.0, 0.25, 0.0]))
    assert incumbent.answer.value == 1.25


@pytest.mark.parametrize(("size", "cost"), [(1e-6, 0.0), (1.0, 1e12)])
def test_neither_a_small_objective_nor_a_large_term_excuses_a_logarithm(size, cost):
    x, y, far = po.Variable(2), po.Variable(bounds=(1, 2)), [1e12, 1e12, 1.0]
    valley = po.exp(x[0] - x[1]) + po.exp(x[1] - x[0]) - 0.01 * po.log(x[0] + x[1])
    incumbent = incumbent_of(size * valley + cost * y, at=far)
    assert not offer_prices(incumbent, 0.0, at=far)


def test_a_bound_is_not_cut_off_at_a_point_that_owes_its_value_to_a_violation():
    x = po.Variable(2)
    incumbent = incumbent_of(po.norm1(x), x[0] + x[1] >= 1, at=[0.5, 0.5])
    program = program_for(incumbent.instance, Claim.CORE)
    multipliers = Multipliers(np.ones(1), [np.array([0.99])], supports_at(program, np.ones(2)), 0.0)
    claim, outside = DualPoint(Claim.CORE, multipliers), np.full(2, 0.25)
    assert 0.5 * 1.01 < dual_bound(incumbent.instance, claim, outside).value <= 1


@pytest.mark.parametrize(("remainder", "holds"), [(1e-13, False), (1e-3, True)])
def test_a_ratio_that_is_constant_but_for_rounding_reaches_its_limit(remainder, holds):
    x = po.Variable(2, nonneg=True)
    incumbent = incumbent_of((2 * po.sum(x) + 2 + remainder) / (po.sum(x) + 1), at=[1, 1])
    assert incumbent.offer(Ray(np.ones(2), [np.ones(2)])) == holds


@pytest.mark.parametrize(("excess", "is_feasible"), [(1e-7, True), (1e-3, False)])
def test_a_wrong_guess_at_a_unit_does_not_widen_a_ball(excess, is_feasible):
    x = po.Variable(2)
    instance = incumbent_of(x[0], po.norm(1e6 * x) <= 1).instance
    instance.__dict__["sizes"] = np.ones(2)
    point = checked_point(instance, np.array([1e-6 * (1 + excess), 0.0]))
    assert (point is not None) == is_feasible


def test_a_ray_that_rises_without_end_leads_to_no_unattained_limit():
    x = po.Variable(nonneg=True)
    incumbent = incumbent_of((po.power(x, 3) + 1) / (x + 1), at=[1])
    assert offer_prices(incumbent, claim=Claim.RATIO, at=[0.5], level=0.25)
    assert not incumbent.offer(Ray(np.ones(1), [np.ones(1)]))


def test_a_point_just_below_the_bound_gives_way_to_one_that_is_nearer():
    x = po.Variable(2)
    incumbent = incumbent_of(x[0] + x[1], x[0] + x[1] >= 1e-4, x[0] - x[1] <= 1)
    incumbent.instance.__dict__["sizes"] = np.ones(2)
    assert incumbent.offer_point(np.array([1e-4 - 1e-9, 0.0])).fit is Fit.TOLERATED
    incumbent.offer_point(np.array([1e-4, 0.0]))
    assert offer_prices(incumbent, 1.0, 0.0)
    assert (verdict(incumbent).status, incumbent.answer.value) == ("optimal", 1e-4)
