"""Curves, perspectives and written-out atoms, against CVXPY on a reformulation by hand."""

import numpy as np
import pytest
import scipy.optimize

import pseudoopt as po
from pseudoopt.analysis import curves, geometric_programs, perspectives, signs, written_out
from tests.analysis import random_rules
from tests.spelled import DATA, build, solved_by_cvxpy

SHARES, RATE = "sum(b) <= 5; sum(p) <= 8", "-rel_entr(b, b + multiply(g, p))"
APART = "sum(b) == 1; sum(d) == 1; c @ b >= 2.5; c @ d <= 1.5"
# As written, the same in CVXPY's atoms, and the constraints.
RESPELLED = [
    ("max b @ log1p(g * p / b)", f"sum({RATE})", SHARES),
    ("max sum(b * log(b + g * p) - b * log(b))", f"sum({RATE})", SHARES),
    ("max min(b * log((b + g * p) / b))", f"min({RATE})", SHARES),
    ("min sum((b - d) * log(b / d))", "sum(rel_entr(b, d) + rel_entr(d, b))", APART),
    ("min y * sum_squares(v / y - c) + y", "quad_over_lin(v - c * y, y) + y", "sum(v) == 1"),
    ("min y * quad_form(v / y, Q) + y", "quad_over_lin(A @ v, 12 * y) + y", "sum(v) == 1"),
    ("min y * norm(v / y - c) + y", "norm(v - c * y) + y", "sum(v) == 1"),
    ("min y * sum(exp(v / y))", "perspective(sum(exp(v)), y)", "c @ v == 3; v >= -1; y <= 2"),
    ("min y * log(sum(exp(v / y))) - y", "perspective(log_sum_exp(v), y) - y", "v == c; y <= 3"),
    ("min y + sum(y * huber(v / y))", "y + perspective(sum(huber(v)), y)", "v == c * t - g"),
    ("max prod(p) ** 0.25 - 0.1 * c @ p", "geo_mean(p) - 0.1 * c @ p", "sum(p) <= 4"),
    ("max sum(p**0.5) ** 2 - c @ p", "pnorm(p, 0.5) - c @ p", "sum(p) <= 4"),
    ("min 1 / prod(b) + c @ b", "inv_prod(b) + c @ b", "b[0] + b[1] >= 3"),
    ("min sum(abs(A @ v - Y) ** 3) ** (1 / 3) + v[0]", "pnorm(A @ v - Y, 3) + v[0]", "v >= -1"),
    (
        "min norm1(v) - sum(log(1 / (1 + exp(-A @ v))))",
        "norm1(v) + sum(logistic(-A @ v))",
        "v <= 9",
    ),
    ("min v @ v - log(exp(v[0]) / sum(exp(v)))", "sum(v**2) + log_sum_exp(v) - v[0]", "v <= 9"),
    ("min sqrt(sum(exp(v))) - c @ v", "exp(log_sum_exp(v) / 2) - c @ v", "v >= -3"),
    (
        "min sum(log(cosh(A @ v - Y)))",
        "sum(logistic(2 * (A @ v - Y)) - A @ v + Y - log(2))",
        "v <= 9",
    ),
    ("max sum(g / (1 + c / b))", "g @ (1 - multiply(c, inv_pos(b + c)))", "sum(b) <= 5"),
    ("min sum(p / (g + 1 - p))", "(g + 1) @ inv_pos(g + 1 - p) - 4", "sum(p) == 6; p <= g + 1"),
]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:.*is being approximated")
@pytest.mark.parametrize(("written", "twin", "limits"), RESPELLED, ids=[r[0] for r in RESPELLED])
def test_a_respelling_is_proved(written, twin, limits):
    problem = build(po, f"{written}; {limits}")
    expected = solved_by_cvxpy(f"{written[:4]}{twin}; {limits}").value
    assert problem.solve() == pytest.approx(expected, rel=3e-6)
    assert problem.status == "optimal"


# Each is convex on its range, where no cone can express it.
CURVES = {
    "-g * p * exp(-c * p)": (0.0, 0.6),
    "-log(1 - 0.3**p) * c": (0.2, 5.0),
    "-g * p**2 / (1 + p**2)": (0.6, 4.0),
    "c * exp(p * log(p))": (0.1, 3.0),
    "c / sin(p)": (0.1, 3.0),
    "c * tan(p)": (0.0, 1.5),
    "-c * sin(p) * cos(p)": (0.0, np.pi / 2),
    "-g * tanh(p / c)": (0.0, 2.0),
}


@pytest.mark.parametrize("text", CURVES)
def test_a_curve_is_proved_under_a_curved_constraint(text):
    lower, upper = CURVES[text]
    radius = 1.2 * lower + 0.8 * upper
    limits = f"p >= {lower}; p <= {upper}; norm(p * c**0.1) <= {radius}; sum(p) >= {1.5 * radius}"
    problem = build(po, f"min sum({text}); {limits}")
    found = scipy.optimize.minimize(
        lambda p: eval(text, vars(np) | DATA | {"p": p}).sum(),
        np.full(4, 0.4 * radius),
        bounds=[(lower, upper)] * 4,
        constraints=[
            {"type": "ineq", "fun": lambda p: radius - np.linalg.norm(p * DATA["c"] ** 0.1)},
            {"type": "ineq", "fun": lambda p: p.sum() - 1.5 * radius},
        ],
        tol=1e-12,
    )
    assert problem.solve() == pytest.approx(found.fun, rel=2e-6)
    assert problem.status == "optimal"


@pytest.mark.parametrize(
    "text",
    [
        "max t * exp(-t) + t; t >= 0; t <= 2.001",
        "min 1 / t**2 + t; t >= -1; t <= 1",
        "min tan(t) - t; t >= 0; t <= 3.3",
        "max sin(t) + t; t >= 0; t <= 3.15",
        "min sqrt(t**2 - 1) - t; t >= 1; t <= 3",
        "min (y + 0.01) * exp(t / y) + t; y <= 1",
        "min t * log(t / y) * y + y; t >= 0",
        "max sqrt(x * y * z) - x",
        "max x**0.5 * y**0.501 - x",
        "min log(exp(t) - exp(u[0])) + t; t >= 1; u <= 0",
        "min sum(v**3) ** (1 / 3) + v[0]; v >= -1",
        "min y * sum(exp(v / y + v)); v >= 0",
    ],
)
def test_a_near_miss_is_not_called_convex(text):
    assert not build(po, text).is_dcp()


@pytest.mark.parametrize("term", ["t**3 - 0.001 * t", "t + 1.001 * sin(t)", "t**3 - 1 / t"])
def test_a_near_miss_is_not_called_monotone(term):
    assert not build(po, f"min {term}; t >= -4; t <= 4").is_dqcp()


def test_a_rewrite_keeps_the_domain():
    # log(t) - log(t + 1) falls without end at 0, though it has a formula below -1 too.
    problem = build(po, "max log(t / (t + 1)) + 0 * log(t) - t / 2")
    assert problem.solve() == pytest.approx(np.log(0.5) - 0.5)
    empty = build(po, "min y * (t / y) ** 1.5 + y; t <= -1")
    empty.solve()
    assert empty.status == "infeasible"


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("max sum(b * log(1 + p / b)) - c @ p; b <= 1", "perspective"),
        ("max sum(p * exp(-p)) - c @ p; p <= 2", "function of one argument"),
        ("min log(sum(exp(v))) - v[0]", "log_sum_exp"),
        ("max sum(sqrt(p * q)) - c @ p; q <= 1", "geometric mean"),
        ("min sum(abs(v) ** 3) ** (1 / 3) + v[0]", "p-norm"),
        ("min x * y + 1 / x + 1 / y", "geometric program"),
    ],
)
def test_explain_names_the_rule(text, step):
    assert step in build(po, text).explain()


@pytest.mark.parametrize(
    "text",
    [
        "min sum_squares(A @ v - Y) + norm1(v)",
        "max sum(log(1 + g * p)) / (1 + sum(p)); p <= 2",
        "max c @ (p - 0.1) / sqrt(quad_form(p, Q)); sum(p) == 1",
        "max prod(b); c @ b <= 1",
    ],
)
def test_a_model_that_needs_none_of_these_rules_tries_none(text, monkeypatch):
    def fail(*args):
        pytest.fail("a dear rule was tried")

    monkeypatch.setattr(curves, "as_curve", fail)
    monkeypatch.setattr(perspectives, "as_perspective", fail)
    monkeypatch.setattr(written_out, "products", fail)
    monkeypatch.setattr(geometric_programs, "InLogarithms", fail)
    problem = build(po, text)
    problem.solve()
    assert problem.status == "optimal"


def test_a_changed_parameter_is_proved_afresh():
    x, top = po.Variable(nonneg=True), po.Parameter(value=2.0)
    problem = po.Problem(po.Maximize(x * po.exp(-x) + x), [x <= top])
    assert problem.is_dcp()
    top.value = 2.5
    assert not problem.is_dcp()


def test_a_parameter_as_exponent_follows_its_value():
    x, exponent = po.Variable(2, nonneg=True), po.Parameter(value=2.0)
    problem = po.Problem(po.Minimize(po.sum(x**exponent)), [po.sum(x) == 6])
    for exponent.value in (2.0, 1.5, 1.0):
        assert problem.solve() == pytest.approx(2 * 3**exponent.value)
        assert problem.status == "optimal"
    exponent.value = 0.5
    assert not problem.is_dcp()


def test_no_chord_contradicts_a_random_claim():
    assert "curved one way" in set(map(random_rules.judge_curvature, range(60)))


def test_no_grid_contradicts_a_random_solve():
    assert "optimal" in set(map(random_rules.judge_solve, range(1, 16)))


def test_a_false_sign_is_caught(monkeypatch):
    monkeypatch.setattr(signs.Signs, "weak", lambda self, f: (np.ones(1, bool), np.zeros(1, bool)))
    with pytest.raises(AssertionError, match=" on "):
        for seed in range(0, 200, len(random_rules.FAMILIES)):
            random_rules.judge_curvature(seed)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min v @ v; (c @ v) ** 3 + c @ v >= 10", 4 / 16.25),
        ("min v @ v; atanh(v[0] + v[1]) >= 1", np.tanh(1) ** 2 / 2),
        ("min sum(v); v**3 + v >= [-2, 0, 2, 30]", 3),
        ("min v @ v; t**3 + t == 2; v[0] >= t", 1),
        ("min t + sin(t) / 2; t >= -4; t <= 9", -4 + np.sin(-4) / 2),
        ("min log(1 + v @ v) + tanh(v @ v); sum(v) == 2", np.log(2) + np.tanh(1)),
    ],
)
def test_a_monotone_formula_is_inverted(text, expected):
    problem = build(po, text)
    assert problem.solve() == pytest.approx(expected, rel=2e-6)
    assert problem.status == "optimal"
