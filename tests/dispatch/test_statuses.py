"""Small models whose answers are known on paper, for each status.

A model names its variables: x and y are free, p and q are nonnegative, w is a free vector and u a
nonnegative one.
"""

import inspect

import autograd.numpy as anp
import numpy as np
import pytest

import pseudoopt as po

_random = np.random.default_rng(0)
A, B = _random.normal(size=(20, 5)), _random.normal(size=20)
MU, WIDE = 0.1 * _random.normal(size=5) + 0.1, _random.normal(size=(3, 5))
S, LABELS = A.T @ A / 20, np.sign(A.sum(axis=1))
PRECISION = np.linalg.inv(S)
NEUTRAL = PRECISION - np.outer(PRECISION.sum(0), PRECISION.sum(0)) / PRECISION.sum()
# Returns whose tangency portfolio is net long, and net short.
TANGENT, DRIFTING = S @ [1, 1, -0.5, 0.2, 0.1], S @ [-1, -1, 0.5, 0.2, 0.1]


def least(objective, *constraints):
    return po.Problem(po.Minimize(objective), constraints)


def most(objective, *constraints):
    return po.Problem(po.Maximize(objective), constraints)


def built(model):
    names = inspect.signature(model).parameters
    return model(*(po.Variable(5 if n in "wu" else (), n, nonneg=n in "pqu") for n in names))


def assert_reaches(problem, expected):
    assert problem.value == pytest.approx(expected, rel=1e-6, abs=0 if expected else 1e-7)
    assert problem.objective.value == pytest.approx(problem.value, rel=1e-9, abs=1e-12)
    if problem.result.bound is not None:
        overshoot = problem.objective.sign * (problem.result.bound - expected)
        assert overshoot <= 1e-9 * abs(expected) + 1e-14


OPTIMAL = [
    (lambda x: least(1 + po.exp(-x) + 1e-14 * po.square(x - 1e7)), 1),
    (lambda p: most((2 * p + 2) / (p + 1)), 2),
    (lambda x: least(x**3, x >= -1, x <= 1), -1),
    (lambda x, p: least((po.square(x) + 1) / p, p <= 2), 0.5),
    (lambda x: least(po.square(x) + 1e9), 1e9),
    (lambda x: least(po.square(x - 3)), 0),
    (lambda x, y: least(po.square(x - 3) + po.square(y + x)), 0),
    (lambda x: least(po.square(po.pos(1 - x))), 0),
    (lambda x, y: least(po.square(po.pos(1 - x)) + po.square(y - 1) + 1), 1),
    (lambda x: least(po.abs(x - 3)), 0),
    (lambda x, y: least(po.abs(x) + po.abs(y), x + y == 0), 0),
    (lambda w: least(po.norm(w)), 0),
    (lambda w: least(po.norm(w - 1)), 0),
    (lambda w: least(po.norm(A @ w - B)), np.linalg.norm(A @ np.linalg.lstsq(A, B)[0] - B)),
    (
        lambda w: least(po.sum_squares(A @ w - B)),
        np.linalg.norm(A @ np.linalg.lstsq(A, B)[0] - B) ** 2,
    ),
    (lambda w: least(po.sum_squares(WIDE @ w - 1)), 0),
    (lambda w: least(po.norm(WIDE @ w - 1)), 0),
    (
        lambda w: least(po.sum_squares(A[:, :2] @ WIDE[:2] @ w - B)),
        np.linalg.norm(A[:, :2] @ np.linalg.lstsq(A[:, :2], B)[0] - B) ** 2,
    ),
    (lambda w: least(po.norm(w - 1) + 0.5 * po.norm(w)), 0.5 * 5**0.5),
    (lambda w: least(po.norm(w) - 0.1 * po.sum(w) + 1), 1),
    (
        lambda w: most(TANGENT @ w / po.sqrt(po.quad_form(w, S)), po.sum(w) == 1),
        (TANGENT @ PRECISION @ TANGENT) ** 0.5,
    ),
    (
        lambda w: most(TANGENT @ w / po.sqrt(po.quad_form(w, S))),
        (TANGENT @ PRECISION @ TANGENT) ** 0.5,
    ),
    (
        lambda u: most((-1 - np.arange(5.0)) @ u / po.sqrt(po.quad_form(u, S)), po.sum(u) == 1),
        max((-1 - np.arange(5.0)) / np.diag(S) ** 0.5),
    ),
    (
        lambda u: most(
            ((np.arange(5.0) * 0.1) @ u - 1) / po.sqrt(po.quad_form(u, S)), po.sum(u) == 1
        ),
        max((0.1 * np.arange(5.0) - 1) / np.diag(S) ** 0.5),
    ),
    (
        lambda w: least(po.quad_form(w, S) / po.sum_squares(w), po.sum(w) == 1),
        np.linalg.eigvalsh(S)[0],
    ),
    (lambda w: least(po.quad_form(w, S) / po.sum_squares(w)), np.linalg.eigvalsh(S)[0]),
    (lambda w: most(po.quad_form(w, S) / po.sum_squares(w)), np.linalg.eigvalsh(S)[-1]),
    (lambda w: least(po.norm(A @ w) / po.norm(w)), np.linalg.svd(A)[1][-1]),
    (lambda w: least(-po.exp(-po.sum_squares(w)), po.sum(w) == 40), -np.exp(-320)),
    (lambda w: least(-po.exp(-po.sum_squares(w)), po.sum(w) == 400), 0),
    (lambda p, q: most(p * q, p + 2 * q <= 4), 2),
    (lambda u: most(po.prod(u), po.sum(u) == 1), 5.0**-5),
    (lambda u: most(po.geo_mean(u), po.sum(u) == 1), 0.2),
    (lambda p, q: least(p + q, p * q >= 4), 4),
    (lambda: least(3), 3),
    (lambda x, y: least(3, x >= 1, y == x), 3),
    (lambda x: least(x, x == 2, 2 * x == 4), 2),
    (
        lambda w: least(
            po.sum_squares(w),
            po.sum(w) == 1,
            2 * po.sum(w) == 2,
            w[0] + w[1] == 0,
            w[2] + w[3] + w[4] == 1,
        ),
        1 / 3,
    ),
    (lambda u: most(MU @ u / po.norm(u), po.sum(u) == 1, u <= 0.2), MU.sum() / 5**0.5),
    (lambda x, y: least(x + y, po.square(x) + po.square(y) <= 0), 0),
    (lambda x, y: least(x, po.square(y) <= x, y >= 2), 4),
    (lambda x, y: least(po.square(x), x >= 1, y >= 0), 1),
    (lambda x: least(-po.log(x - 100) - po.log(101 - x)), 2 * np.log(2)),
    (
        lambda x, y: least(-po.log(x + y - 100) - po.log(101 - x - y) + po.square(x - y)),
        2 * np.log(2),
    ),
    (lambda x: least(po.sqrt(x)), 0),
    (lambda x: least(po.sqrt(x - 1) + 0, x <= 5), 0),
    (lambda x: most(po.sqrt(1 - po.square(x)), x >= 1), 0),
    (lambda x: least(po.ceil(x), x >= 1.5), 2),
    (lambda x: least(po.floor(x), x >= 1.5), 1),
    (lambda x: most(po.floor(x), x <= 1.5), 1),
    (lambda w: least(po.length(w), w[2] >= 1, po.sum(w) == 0), 3),
    (lambda x: least(po.sign(x), x >= -2, x <= 1), -1),
    (lambda w: least(po.dist_ratio(w, np.ones(5), np.zeros(5)), w <= 0.8), 0.25),
    (lambda x, y: least(x, x / y >= 2, y >= 1), 2),
    (lambda x, y: least(po.square(x - 3) + po.square(y), po.square(x) + po.square(y) >= 4), 0),
    (
        lambda u: most(po.sum(po.entr(u)) + 50 * np.arange(5.0) @ u, po.sum(u) == 1),
        np.logaddexp.reduce(50 * np.arange(5.0)),
    ),
    (lambda x: least(x, x >= 1e12), 1e12),
    (lambda x: least(po.square(x - 1e12) / 1e20 + 1), 1),
    (lambda x: least(1e-30 * po.square(x - 1) + 1e-30), 1e-30),
    (lambda x, y: least(1e10 * po.square(x - 1e-8) + 1e-10 * po.square(y - 1e8) + 1), 1),
    (lambda p: least(p + 1e-12 / p), 2e-6),
    (lambda p: least(p + 1e18 / p), 2e9),
    (lambda p, q: least(po.maximum(p / (q + 1), q / (p + 1)), p + q >= 2), 0.5),
    (lambda x, y: least(po.square(x / y - 1), x >= 2, x <= 3, y >= 0.5, y <= 1), 1),
    (lambda x, y: least(po.huber(x - 3) + po.huber(y + x)), 0),
    (lambda x, y: least(-po.sqrt(x) / y, po.exp(x) <= y), -0.42888194248),
    (lambda p, q: most(p**0.3 * q**0.7, p + q <= 1), 0.3**0.3 * 0.7**0.7),
    (lambda p, q: most(po.sqrt(p * q), p + q <= 2), 1),
    (lambda x, p, q: most(p * q * x, p + q + x <= 3, x >= 0), 1),
    (lambda p: most(p * (1 - p)), 0.25),
    (lambda p: most(p * po.exp(-p)), np.exp(-1)),
    (lambda p: most(po.sqrt(p) * po.exp(-p)), (0.5 / np.e) ** 0.5),
    (lambda p: most(po.log(p) / p), 1 / np.e),
    (lambda p: most(p / (1 + p**2)), 0.5),
    (lambda x: most(x / (1 + x**2)), 0.5),
    (lambda x: least(x / (1 + x**2)), -0.5),
    (lambda x: least((x**2 + 1) / x, x >= 0.1), 2),
    (lambda x: most((x**2 + 1) / x, x <= -0.1), -2),
    (lambda x: least(x + 1 / x, x >= 0), 2),
    (lambda x: least(po.exp(x) / x, x >= 0), np.e),
    (lambda p: least(p * po.log(p)), -1 / np.e),
    (
        lambda x, y: least(
            (x**2 + y**2 + 3) / (1 + 2 * x + 8 * y), -(x**2) - 2 * x * y <= -4, x >= 0, y >= 0
        ),
        0.409359064105,
    ),
    (
        lambda w: least(
            (po.exp(po.abs(w[1] - 3)) - 30) / (w[0] ** 2 + w[2] ** 2 + 2 * w[3] ** 2 + 4),
            (w[0] + w[2]) ** 3 + 2 * w[3] ** 2 <= 10,
            (w[1] - 1) ** 2 <= 1,
            2 * w[0] + 4 * w[1] + w[2] == -1,
        ),
        -3.090770042133,
    ),
    (lambda x, p, q: least(x, p / (q + 1) >= 2, x >= p), 2),
    (lambda x, y: least(x + y, po.log(x) + po.log(y) >= 0), 2),
    (lambda x, y: least(x + y, po.sqrt(x * y) >= 1, x >= 0, y >= 0), 2),
    (lambda x, y: least(x + y, 1 / x + 1 / y <= 1, x >= 0, y >= 0), 4),
    (lambda x, y: most(x + y, x**2 + x * y + y**2 <= 3), 2),
    (lambda x, y: most(x, po.exp(x**2 + y**2) <= np.e), 1),
    (lambda x, y: least(x, x / y == 2, y >= 1), 2),
    (lambda x, y: least(x + y, po.exp(x - y) == 1, x >= 1), 2),
    (lambda w: least(po.sum_squares(A @ w - B) + 300 * po.norm(w)), B @ B),
    (lambda w: least(po.sum_squares(A @ w - B), po.norm(w - 1) <= 0), ((A.sum(1) - B) ** 2).sum()),
    (lambda u: most(po.harmonic_mean(u), po.sum(u) == 1), 0.2),
    (lambda u: least(po.sum(po.rel_entr(u, np.arange(1, 6.0))), po.sum(u) == 1), -np.log(15)),
    (lambda p, w: least(po.quad_over_lin(w - 1, p) + p, po.sum(w) == 0), 2 * 5**0.5),
    (lambda x: least(po.xexp(x)), 0),
    (lambda x, y: least(x**1.5 + y**2.5 - x + y), -4 / 27),
    (lambda x: most(1 - x, x >= 0, True), 1),
    (lambda p, q: most((p + q) / (p + 2 * q)), 1),
    (lambda p, q: most((p + q) / (p + 2 * q), p + q >= 1, p <= q), 2 / 3),
    (lambda x, y: least(x / y, x >= 1, y <= -1, y >= -2, x <= 3), -3),
    (lambda x, y: least((x + y) / (x - y), x - y >= 1, x <= 5, y >= -1), -1),
    (lambda x, y: least((x + y) / (x - y), x - y >= 0, x <= 5, y >= 1), 1.5),
    (lambda x, y: least((x - y) ** 2 * 1e6 + (x - 1) ** 2 * 1e-6 + 1e-3), 1e-3),
    (lambda x, y: least(1e6 * po.abs(x - 1) + po.square(y - 1) + y), 0.75),
    (lambda x: least(x**2 - 2 * x + 1), 0),
    (lambda x, y: least(po.sqrt(po.abs(x + y - 1)), x >= 2), 0),
    (lambda x: least(po.exp(x), x >= 500), np.exp(500)),
    (lambda x: least(po.exp(1000 * x) + po.exp(-1000 * x), x <= 10, x >= -1), 2),
    (lambda x, y: least(po.square(x - 1e6) + po.square(y - 1e-6) * 1e24 + 1, x >= 0, y >= 0), 1),
    (
        lambda p, q: most((1e9 * p + 3e9 * q) / (1e-6 + 1e-3 * p + 4e-3 * q), p <= 1e-2, q <= 1e-2),
        1e7 / 1.1e-5,
    ),
    (lambda x: least(po.abs(x - 1e-9) + 1e-12), 1e-12),
    (lambda x, y: least(po.maximum(po.ceil(x), po.ceil(y)), x + y >= 3), 2),
    (lambda x: most(x, po.ceil(x) <= 3), 3),
    (lambda x: least(po.ceil(x) / 1, po.ceil(x) >= 2.5), 3),
    (lambda x: least(po.exp(po.ceil(x)), x >= -3.5), np.exp(-3)),
    (
        lambda w: least(
            po.length(w), po.sum_squares(A @ w - A @ np.array([1, 1, 0, 0, 0.0])) <= 1e-2
        ),
        2,
    ),
]

OPTIMAL_ASSUMED = [
    # Nothing can show that a bare function never reaches its limit.
    (lambda x: least(po.function(lambda z: anp.exp(-z), "convex")(x)), 0),
    (lambda w: least(po.function(lambda z: anp.sum(anp.cosh(z - 1)), "convex")(w)), 5),
    (
        lambda w: least(
            po.function(lambda z: anp.sum(anp.cosh(z - 1)), "convex")(w), po.sum(w) == 0
        ),
        5 * np.cosh(1),
    ),
    (
        lambda w: least(
            po.sum(w), po.function(lambda z: anp.sum(anp.cosh(z)), "convex")(w) <= 5 * np.cosh(1)
        ),
        -5,
    ),
    (lambda w: least(po.function(lambda z: anp.sum(z**2), "convex")(w - 1) + po.norm1(w)), 3.75),
    (lambda x: least(po.assume(x**3 + x, "pseudoconvex"), x >= -1, x <= 1), -2),
]

STATIONARY = [
    (lambda x, y: least(po.square(x - 1) + po.square(y), po.square(x) + po.square(y) >= 4), 1),
    (lambda x, y: least(x + y, po.square(x) + po.square(y) == 1), -(2**0.5)),
    (lambda x, y: least(100 * po.square(y - x**2) + po.square(1 - x)), 0),
    (lambda x, y: least(x * y, x >= -1, x <= 1, y >= -1, y <= 1), -1),
    (lambda w: least(po.function(lambda z: anp.sum(anp.cosh(z - 1)))(w)), 5),
    (lambda x, y: least(po.abs(x**2 - 2) + po.abs(y - x)), 0),
    (lambda w: most(po.sum_squares(w), w >= -1, w <= 2), 20),
    (lambda w: most(po.norm1(w), w >= -1, w <= 2), 10),
]

UNATTAINED = [
    (lambda x: least(po.exp(-x)), 0),
    (lambda x, y: least(po.exp(-x) + po.exp(-y)), 0),
    (lambda x, y: least(po.exp(-x) + po.exp(-y) + 1), 1),
    (lambda x, y: least(po.exp(-x) + po.square(y - 1)), 0),
    (lambda x, y: least(po.exp(-x - y) + po.square(x - y) + 3), 3),
    (lambda p: least(1 / p), 0),
    (lambda p, q: least(1 / p + 1 / q + 2), 2),
    (lambda x, y: least(po.inv_pos(x) + po.abs(y)), 0),
    (lambda x, y: least(po.exp(-x) + po.abs(y - 1) + 1), 1),
    (lambda p: most(p / (p + 1)), 1),
    (lambda p, q: most((2 * p + q) / (p + q + 1), q <= 3), 2),
    (lambda w: least(po.sum(po.logistic(-po.multiply(LABELS, A @ w)))), 0),
    (
        lambda w: most(DRIFTING @ w / po.sqrt(po.quad_form(w, S)), po.sum(w) == 1),
        (DRIFTING @ NEUTRAL @ DRIFTING) ** 0.5,
    ),
    (lambda x, p: least((po.abs(x - 1) + 1) / (p + 1)), 0),
]

UNBOUNDED = [
    lambda x: most(po.log(x)),
    lambda x, y: most(po.log(x) + po.log(y)),
    lambda p, q: most(po.sqrt(p) + po.sqrt(q)),
    lambda x: least(x),
    lambda x, y: least(x + po.square(y)),
    lambda x, y: least(-x - y + po.square(x - y)),
    lambda x: least(x**3),
    lambda x: least(po.log(x), x <= 1),
    lambda p: most(1 / p, p <= 1),
    lambda x, p: most((x + 1) / p, p <= 1, x <= 1, x >= 0),
    lambda w: least(po.norm(w) - po.sum(w)),
    lambda u: most(
        (TANGENT @ u) / po.sqrt(po.quad_form(u, np.diag([0, 1, 1, 1, 1.0]))), po.sum(u) == 1
    ),
    lambda x: least(po.ceil(x)),
    lambda x, p: most((p + 1) / (po.abs(x) + 1)),
    lambda x, y: least((x + y) / (x - y), x - y >= 0, x <= 5, y >= -1),
    lambda w: most(po.sum_squares(w)),
]

INFEASIBLE = [
    lambda x: least(po.Constant(3.0), x >= 1, x <= 0),
    lambda x, y: least(0 * x, po.norm(po.hstack([x, y])) <= 1, x + y >= 2),
    lambda w: least(po.sum_squares(w), po.sum(w) == 1, 2 * po.sum(w) == 3),
    lambda x: most(po.log(x), x <= 0),
    lambda x: most(po.log(x), x <= -1),
    lambda x: most(1 - x, x >= 0, False),
    lambda p, q: least((p + 1) / (q), q <= 0),
]


@pytest.mark.parametrize(
    ("status", "model", "expected"),
    [
        *(("optimal", *case) for case in OPTIMAL),
        *(("optimal_assumed", *case) for case in OPTIMAL_ASSUMED),
        *(("unattained", *case) for case in UNATTAINED),
    ],
)
def test_a_proved_model_has_its_value_and_a_valid_bound(status, model, expected):
    problem = built(model)
    problem.solve()
    assert problem.status == status, problem
    assert_reaches(problem, expected)
    assert "Set:" in problem.explain()


@pytest.mark.parametrize(("model", "expected"), STATIONARY)
def test_an_unproved_model_says_so(model, expected):
    problem = built(model)
    with pytest.warns(po.NotProvedWarning):
        problem.solve()
    assert problem.status == "stationary"
    assert_reaches(problem, expected)
    with pytest.raises(po.NotProvedError):
        problem.solve(require_global=True)


@pytest.mark.parametrize(
    ("status", "model"),
    [*(("unbounded", m) for m in UNBOUNDED), *(("infeasible", m) for m in INFEASIBLE)],
)
def test_a_model_with_no_answer_has_an_infinite_value(status, model):
    problem = built(model)
    value = problem.solve()
    assert problem.status == status, problem
    assert value == problem.objective.sign * (np.inf if status == "infeasible" else -np.inf)
    assert all(variable.value is None for variable in problem.variables())


def test_a_sum_that_falls_away_beside_a_pole_is_unbounded():
    x, y = po.Variable(bounds=(-1, 1.5)), po.Variable(bounds=(0, 2))
    assert least((po.pos(x) + 1) / (x + 0.3) + (y + 1) / (x + 2)).solve() == -np.inf
    assert most((x + y + 4) / y + y).solve() == np.inf


def test_a_domain_that_no_point_meets_is_infeasible_under_any_objective():
    x = po.Variable(2, bounds=(0, 4))
    problem = least(po.log(po.log(x[1] + 1) + po.sqrt(-x[0] - 2 * x[1] - 2)))
    assert (problem.solve(), problem.status) == (np.inf, "infeasible")


def test_a_step_whose_least_value_is_zero_is_optimal():
    x = po.Variable(2, bounds=(0, 3))
    problem = least(po.ceil(-(x[0] + 0.1) / (po.exp(x[0]) + x[1])))
    assert (problem.solve(), problem.status) == (0, "optimal")
