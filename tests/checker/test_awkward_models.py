"""One model of each kind that tempts a solver into a false claim. Each truth is known on paper."""

import numpy as np
import pytest

import pseudoopt as po

pytestmark = pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")
EPOCH = 1.8e9


def solved(objective, *constraints, **options):
    problem = po.Problem(objective, constraints)
    problem.solve(**options)
    return problem


def assert_optimum(problem, expected):
    result = problem.result
    assert result.status == "optimal" and result.evidence, result
    assert result.value == pytest.approx(expected, rel=1e-6, abs=0 if expected else 2e-8)
    assert result.bound == pytest.approx(expected, rel=2e-6, abs=0 if expected else 2e-8)
    assert problem.objective.sign * (result.bound - expected) <= 1e-12 * abs(expected)


@pytest.mark.parametrize("total", [1e-7, 1.0, 3e9])
def test_an_epigraph_in_any_unit(total):
    x, t = po.Variable(4), po.Variable()
    assert_optimum(solved(po.Minimize(t), po.sum_squares(x) <= t, po.sum(x) == total), total**2 / 4)


@pytest.mark.parametrize("cap", [1e7, 1e12, 1e20])
def test_a_cap_that_never_binds_changes_nothing(cap):
    x = po.Variable(nonneg=True)
    assert_optimum(solved(po.Minimize((9 + x**2) / x), x <= cap), 6.0)
    assert_optimum(solved(po.Minimize((7 * x + 20) / (x + 5)), x >= 1, x <= cap), 4.5)


@pytest.mark.parametrize("cap", [1e9, 1e15, 1e20])
def test_a_huge_cap_that_binds_is_the_answer(cap):
    x = po.Variable(2, nonneg=True)
    assert_optimum(solved(po.Maximize(x[0] + x[1]), x[0] <= cap, x[1] <= x[0] / 2), 1.5 * cap)


@pytest.mark.parametrize("spare", [-0.25, 0.25])
def test_a_small_gap_far_from_the_origin_is_seen(spare):
    t = po.Variable(2)
    limits = t[0] >= EPOCH, t[1] >= t[0] + 900, t[1] <= EPOCH + 900 + spare
    problem = solved(po.Maximize(t[0] - EPOCH), *limits)
    assert problem.status == ("optimal" if spare > 0 else "infeasible")
    assert problem.value == (pytest.approx(spare) if spare > 0 else -np.inf)


def test_data_rounded_far_from_the_origin_do_not_make_a_conflict():
    t = po.Variable()
    assert solved(po.Minimize(t), t >= EPOCH + 0.1 + 0.2, t <= EPOCH + 0.3).status == "optimal"


def test_columns_that_are_nearly_parallel():
    seconds, slope, level = np.arange(5.0), po.Variable(), po.Variable()
    readings = 2 * seconds + np.array([0, 0, 40.0, 0, 0])  # a line, and one outlier
    fit = po.norm1(slope * (EPOCH + seconds) + level - readings)
    assert_optimum(solved(po.Minimize(fit)), 40.0)


def test_a_slack_row_far_from_the_origin_has_no_price():
    t = po.Variable()
    early, late = t >= EPOCH, t >= EPOCH + 7
    solved(po.Minimize(3 * (t - EPOCH)), early, late)
    assert (early.dual_value, late.dual_value) == (0, pytest.approx(3))


def test_a_ratio_that_is_zero_over_zero_at_a_feasible_point():
    w, held, gain = po.Variable(3, nonneg=True), np.array([0.2, 0.3, 0.5]), np.array([3.0, 1, 2])
    problem = solved(po.Maximize(gain @ (w - held) / po.norm(w - held)), po.sum(w) == 1)
    assert_optimum(problem, np.linalg.norm(gain - gain.mean()))


def test_a_small_denominator_is_no_pole():
    x = po.Variable(bounds=(0, 1))
    assert_optimum(solved(po.Maximize((1 - x) / (x + 1e-13))), 1e13)


def test_a_singular_covariance_is_a_pole():
    w, loadings = po.Variable(4), np.array([[1.0, 2, 3, 4], [1, -1, 0.5, 0]]) / 7
    ratio = np.array([3.0, 1, 4, 1]) @ w / po.sqrt(po.quad_form(w, loadings.T @ loadings))
    assert solved(po.Maximize(ratio), po.sum(w) == 1).status == "unbounded"


@pytest.mark.parametrize("weight", [1.0, 1e-4])
def test_slow_growth_in_a_narrow_valley(weight):
    x, y = po.Variable(), po.Variable()
    problem = solved(po.Maximize(weight * po.log(x + y) - po.exp(2 * x - y) - po.exp(y - 2 * x)))
    assert (problem.status, problem.result.evidence) == ("unbounded", "a ray")


def test_growth_along_no_straight_line():
    x, t = po.Variable(), po.Variable()
    assert solved(po.Maximize(t), t <= po.log(x)).status == "unbounded"
    assert solved(po.Maximize(t), t**2 <= x).status == "unbounded"


def test_one_ray_that_falls_to_the_limit_does_not_make_it_unattained():
    x, y = po.Variable(), po.Variable(bounds=(1, None))
    assert_optimum(solved(po.Minimize(1 + po.quad_over_lin(x, y))), 1.0)
    assert_optimum(solved(po.Minimize((2 * y + po.abs(x)) / y)), 2.0)


def test_a_domain_that_only_rounding_could_enter():
    x = po.Variable(2)
    assert solved(po.Maximize(po.sum(po.log(x))), po.sum(x) == 7, x[0] >= 7).status == "infeasible"
    assert solved(po.Minimize(x[0]), po.exp(x[0]) + po.exp(-x[1]) <= 0).status == "infeasible"


def test_a_step_keeps_its_open_end():
    size = po.Variable(nonneg=True)
    assert_optimum(solved(po.Maximize(po.floor(size / 2**40)), size <= 2**41 - 1), 1.0)
    assert_optimum(solved(po.Maximize(po.sign(size)), size <= 1e-10), 1.0)
    assert_optimum(solved(po.Maximize(po.floor(size * 0.1)), size <= 30), 3.0)
    assert po.floor(po.Constant(4.35) * 100).value == 435


def test_a_plateau_is_no_optimum_on_the_users_word():
    x = po.Variable()
    bump = po.assume(po.exp(-po.square(x - 900)), "pseudoconcave")
    problem = solved(po.Maximize(1 + bump))
    assert problem.status == "stationary" or problem.value == pytest.approx(2)


def test_a_slope_that_is_small_but_real_is_no_optimum_on_the_users_word():
    x = po.Variable()
    problem = solved(po.Minimize(po.assume(1 + x + x**3, "pseudoconvex")), x >= 0.5)
    assert (problem.status, problem.value) == ("optimal_assumed", pytest.approx(1.625))
    assert "word" in problem.result.evidence


def test_an_infinite_slope_leaves_no_dual():
    x = po.Variable()
    cap = x <= 0
    solved(po.Maximize(po.sqrt(x)), cap)
    with pytest.warns(UserWarning, match="no dual value"):
        assert cap.dual_value is None


def test_least_squares_in_a_matrix_variable():
    random = np.random.default_rng(1)
    left, right = random.normal(size=(30, 7)) * np.geomspace(1, 100, 7), random.normal(size=(30, 6))
    problem = solved(po.Minimize(po.sum_squares(left @ po.Variable((7, 6)) - right)))
    assert_optimum(problem, np.linalg.lstsq(left, right)[1].sum())


def test_a_fit_with_no_ridge_has_a_bound():
    random = np.random.default_rng(2)
    rows, w = random.normal(size=(200, 6)), po.Variable(6)
    result = solved(po.Minimize(po.mean(po.logistic(rows @ w)))).result
    assert (result.status, result.evidence) == ("optimal", "a dual point")
    assert 0 <= result.gap <= 1e-6 * result.value
