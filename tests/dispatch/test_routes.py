"""Each route against a reformulation by hand, solved by CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.backends import clarabel, highs
from pseudoopt.backends.program import ConeSolution, Ending

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

_random = np.random.default_rng(5)
DAYS = 0.01 * _random.normal(size=(60, 8)) + _random.uniform(0, 0.004, 8)
MEAN = DAYS.mean(axis=0)
RISKS = {
    "deviation": lambda m, w: m.norm((DAYS - MEAN) @ w),
    "absolute": lambda m, w: m.norm1((DAYS - MEAN) @ w),
    "downside": lambda m, w: m.norm(m.neg(DAYS @ w)),
    "tail": lambda m, w: m.sum_largest(-DAYS @ w, 6),
    "cubic": lambda m, w: m.pnorm((DAYS - MEAN) @ w, 3),
}
# Each takes the weights and their total, so that it can also be written on a cone.
LIMITS = {
    "long": lambda m, w, total: [w >= 0],
    "sectors": lambda m, w, t: [w >= 0, w <= 0.3 * t, m.sum(w[:4]) <= 0.4 * t, w[7] >= 0.1 * t],
    "leverage": lambda m, w, total: [m.norm1(w) <= 1.3 * total],
    "turnover": lambda m, w, t: [w >= 0, w <= 0.2 * t, m.norm1(w - t / 8) <= 0.5 * t],
    "spread": lambda m, w, total: [w >= 0, m.norm(w) <= 0.42 * total],
}


def best_by_hand(risk, limits):
    y = cp.Variable(8)
    constraints = [100 * MEAN @ y == 1, cp.sum(y) >= 0, *limits(cp, y, cp.sum(y))]
    precise = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
    return 0.01 / cp.Problem(cp.Minimize(risk(cp, y)), constraints).solve("CLARABEL", **precise)


def portfolio(risk, limits, scale=1.0):
    w = po.Variable(8)
    ratio = scale * MEAN @ w / risk(po, w)
    return po.Problem(po.Maximize(ratio), [po.sum(w) == 1, *limits(po, w, 1.0)])


def assert_proved(problem, expected):
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(expected, rel=1e-6)
    assert expected * (1 - 1e-8) <= problem.result.bound <= problem.value * (1 + 1e-6)


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_return_over_risk(risk, limits, scale):
    problem = portfolio(RISKS[risk], LIMITS[limits], scale)
    problem.solve()
    assert_proved(problem, scale * best_by_hand(RISKS[risk], LIMITS[limits]))


@pytest.mark.parametrize("method", ["dinkelbach", "bisection"])
@pytest.mark.parametrize("risk", ["deviation", "absolute"])
def test_a_conic_method_by_name(method, risk):
    problem = portfolio(RISKS[risk], LIMITS["sectors"])
    problem.solve(method=method)
    assert problem.result.method == method
    assert_proved(problem, best_by_hand(RISKS[risk], LIMITS["sectors"]))


def test_a_method_that_cannot_serve_names_those_that_can():
    with pytest.raises(po.ModelError, match="auto or dinkelbach or bisection"):
        portfolio(RISKS["absolute"], LIMITS["long"]).solve(method="conic")


def test_the_choice_of_method_ignores_the_scale():
    problems = [portfolio(RISKS["deviation"], LIMITS["long"], s) for s in (2.0**-30, 1, 2.0**30)]
    for problem in problems:
        problem.solve()
    assert len({(p.result.method, p.result.iterations) for p in problems}) == 1


def test_a_hedge_with_a_negative_return_is_certified_by_descent():
    mean, covariance = np.array([0.1, -0.02]), np.array([[1, -0.95], [-0.95, 1]])
    w = po.Variable(2, nonneg=True)
    sharpe = mean @ w / po.sqrt(po.quad_form(w, covariance))
    problem = po.Problem(po.Maximize(sharpe), [po.sum(w) == 1])
    problem.solve()
    assert "dinkelbach" not in problem.result.method
    assert_proved(problem, np.sqrt(mean @ np.linalg.solve(covariance, mean)))


def test_a_cut_off_relaxation_gives_its_bound():
    x = po.Variable(2)
    problem = po.Problem(po.Minimize(po.sum_squares(x - [1, 0]) + 1), [po.norm(x) >= 2])
    with pytest.warns(po.NotProvedWarning, match="not proved to be a convex set"):
        assert problem.solve() == pytest.approx(2)
    assert problem.result.bound == pytest.approx(1)


def test_a_large_local_solve_stays_sparse():
    centre = np.random.default_rng(0).uniform(0.1, 0.5, 3000)
    x = po.Variable(3000)
    problem = po.Problem(po.Minimize(po.sum_squares(x - centre)), [po.sum_squares(x) >= 3000])
    with pytest.warns(po.NotProvedWarning):
        value = problem.solve()
    assert value == pytest.approx((np.sqrt(3000) - np.linalg.norm(centre)) ** 2, rel=1e-6)


@pytest.mark.parametrize("shortfall", [1e-2, 1e-5, 1e-7])
def test_a_set_that_is_only_just_empty_is_infeasible(shortfall):
    radius = 8**-0.5 * (1 - shortfall)  # equal weights have the least norm
    problem = portfolio(RISKS["deviation"], lambda m, w, _: [w >= 0, m.norm(w) <= radius])
    problem.solve()
    assert problem.status == "infeasible"


def test_an_answer_never_lies_on_a_pole_of_a_constraint():
    x = po.Variable(nonneg=True)
    problem = po.Problem(po.Minimize(x + 1), [x - 2 / x <= 1, x <= 2])
    with warnings.catch_warnings(action="ignore", category=po.NotProvedWarning):
        assert problem.solve() == pytest.approx(1)
    assert x.value > 0


def test_the_domain_of_an_unused_entry_still_holds():
    x = po.Variable(2, bounds=(0, 3))
    logs = po.log(po.hstack([1 + x[0] + 2 * x[1], 1 - x[0] - x[1]]))
    problem = po.Problem(po.Maximize(logs[0] + po.sqrt(x[1])))
    assert problem.solve() == pytest.approx(np.log(3) + 1)


def test_a_steep_slope_does_not_excuse_a_violation():
    x = po.Variable(bounds=(0, 3))
    # The relaxation's optimum is the edge of the logarithm's domain, where this fails badly.
    limit = po.log(3 * x - 1) * po.sqrt(x + 1) >= -1
    problem = po.Problem(po.Minimize(x**2 + x), [limit])
    with pytest.warns(po.NotProvedWarning):
        problem.solve()
    assert limit.violation() < 1e-7


def test_a_small_violation_of_a_left_out_constraint_is_seen():
    x = po.Variable(2, bounds=(0.5, 3))
    limit = 1 / x[0] ** 4 - x[0] * x[1] ** 2 + x[1] <= 0.999  # it is 1 at the relaxation's optimum
    problem = po.Problem(po.Minimize(po.sum_squares(x - 1)), [limit])
    with pytest.warns(po.NotProvedWarning):
        problem.solve()
    assert limit.violation() < 1e-8


def test_a_descent_whose_projections_struggle_hands_over(monkeypatch):
    monkeypatch.setattr("pseudoopt.dispatch.routes.descent._WORK_BEFORE_CONIC", 0)
    problem = portfolio(RISKS["deviation"], LIMITS["sectors"])
    problem.solve()
    assert problem.result.method.endswith("schaible")
    assert_proved(problem, best_by_hand(RISKS["deviation"], LIMITS["sectors"]))


def test_a_product_is_not_unbounded_where_one_factor_is_zero():
    x, y = po.Variable(), po.Variable()
    assert po.Problem(po.Minimize(x + y), [x * y >= 1, x >= 0]).solve() == pytest.approx(2)


@pytest.mark.parametrize("risk", ["deviation", "absolute"])
def test_a_budget_that_need_not_be_spent_changes_no_ratio(risk):
    w = po.Variable(8, nonneg=True)
    problem = po.Problem(po.Maximize(MEAN @ w / RISKS[risk](po, w)), [po.sum(w) <= 1])
    problem.solve()
    assert_proved(problem, best_by_hand(RISKS[risk], LIMITS["long"]))


def test_a_term_that_vanishes_at_the_start_does_not_stall_the_solver():
    random = np.random.default_rng(2)
    tilt, x, y = random.normal(size=(2, 10)), po.Variable(10), cp.Variable(10)
    ratio = po.min(x + 1.5) / (po.sum((tilt @ x) ** 4) + 0.1)
    problem = po.Problem(po.Maximize(ratio), [po.norm1(x) <= 1])
    value = problem.solve()
    assert problem.status == "optimal"
    surplus = cp.min(y + 1.5) - value * (cp.sum((tilt @ y) ** 4) + 0.1)
    assert abs(cp.Problem(cp.Maximize(surplus), [cp.norm1(y) <= 1]).solve("CLARABEL")) < 1e-6


def test_a_start_where_every_value_underflows_is_no_optimum():
    x = po.Variable(3, value=[-2e9, -1e7, -3e8])
    problem = po.Problem(po.Minimize(po.sum(po.exp(x))))
    problem.solve()
    assert problem.status == "unattained"


def test_an_inner_solver_that_fails_is_reported(monkeypatch):
    for backend in (clarabel, highs):
        failure = ConeSolution(Ending.FAILED, "out of order")
        monkeypatch.setattr(backend, "solve", lambda *_, failure=failure, **__: failure)
    problem = portfolio(RISKS["absolute"], LIMITS["long"])
    problem.solve()
    assert problem.status in ("optimal_inaccurate", "stationary", "solver_error")
    assert "out of order" in problem.result.message
