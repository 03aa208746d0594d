"""Statuses, limits and refusals of the methods that are run by name."""

import re

import numpy as np
import pytest

import pseudoopt as po

PROJECTED = ["gda", "gd", "sgda", "nesterov", "neurodynamic"]
FREE = ["asdm", "armijo", "proximal", "maergoiz", "maergoiz-newton"]
CONIC = ["dinkelbach", "bisection", "conic"]
EXACT = [name for name in PROJECTED + FREE if name != "sgda"]
RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(60, 4)), RANDOM.normal(size=60)

pytestmark = pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")


def started(objective, start, constraints=lambda x: []):
    x = po.Variable(np.shape(start))
    x.value = start
    return po.Problem(po.Minimize(objective(x)), constraints(x)), x


def model_for(method):
    if method in ("dinkelbach", "bisection"):
        return started(
            lambda x: (po.norm1(A @ x - B) + 1) / (po.sum(x) + 5),
            np.ones(4),
            lambda x: [x >= -1, x <= 1],
        )[0]
    return started(lambda x: po.mean(po.logistic(A @ x - B)), np.ones(4))[0]


@pytest.mark.parametrize("method", PROJECTED + FREE + CONIC)
def test_callback_verbose_and_limits(method, capsys):
    problem, seen = model_for(method), []
    problem.solve(method, callback=seen.append, verbose=True, max_iters=25)
    result, printed = problem.result, capsys.readouterr().out
    assert [row.iteration for row in seen] == list(range(1, result.iterations + 1))
    assert [row.value for row in seen] == list(result.history.value)
    assert "objective" in printed and re.search(rf"^ +{result.iterations}  ", printed, re.M)
    assert result.method == method

    limits = [({"callback": lambda row: True}, 1), ({"time_limit": 0}, 0), ({"max_iters": 0}, 0)]
    for limit, count in limits + [({"max_iters": 1}, 1)] * (method != "conic"):
        problem = model_for(method)
        problem.solve(method, **limit)
        assert (problem.status, problem.result.iterations) == ("user_limit", count)


def test_time_limit_ends_one_long_line_search():
    problem, _ = started(lambda x: 1e6 * po.sum_squares(x), np.ones(2))
    problem.solve("asdm", beta=1e-9, time_limit=0.05)
    assert (problem.status, problem.result.iterations) == ("user_limit", 0)


@pytest.mark.parametrize("method", EXACT)
def test_defaults_reach_the_least_squares_answer(method):
    problem, x = started(lambda x: po.sum_squares(A @ x - B) / 60, np.zeros(4))
    problem.solve(method)
    assert problem.status == "optimal"
    np.testing.assert_allclose(x.value, np.linalg.lstsq(A, B)[0], atol=2e-6)
    problem.solve(method)
    assert problem.status == "optimal"


@pytest.mark.parametrize("method", ["gda", "gd", "nesterov", "neurodynamic"])
def test_maximising_a_ratio_on_the_simplex(method):
    w, mean, risk = po.Variable(3, nonneg=True), np.array([1.0, 2, -1]), np.array([1.0, 4, 2])
    problem = po.Problem(po.Maximize(mean @ w / po.sqrt(risk @ w**2)), [po.sum(w) == 1])
    assert problem.solve(method) == pytest.approx(np.sqrt(2), rel=1e-9)
    assert problem.status == "optimal" and problem.result.bound >= problem.value
    assert problem.result.history.value[-1] == pytest.approx(problem.value)
    np.testing.assert_allclose(w.value, [2 / 3, 1 / 3, 0], atol=1e-5)


@pytest.mark.parametrize("method", EXACT)
def test_steps_keep_to_the_domain(method):
    problem, x = started(lambda x: po.sum(10 * x - po.log(x)), np.array([1.0, 3.0]))
    problem.solve(method)
    assert problem.status == "optimal"
    np.testing.assert_allclose(x.value, 0.1, rtol=1e-5)


@pytest.mark.parametrize("method", ["gd", "nesterov"])
def test_a_diverging_run_keeps_its_best_point(method):
    problem, x = started(lambda x: po.sum_squares(x - 1), np.zeros(2))
    assert problem.solve(method, step=5.0) == 2
    assert problem.status == "user_limit" and "smaller step" in problem.result.message
    assert list(x.value) == [0, 0]


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("objective", "start", "least"),
    [
        (lambda x: -po.exp(-po.sum_squares(x)), [6.0, 6.0], -1),
        (lambda x: -po.exp(-po.sum_squares(x)), [60.0, 60.0], -1),
        (lambda x: 1 + po.exp(-x) + 1e-14 * (x - 1e7) ** 2, 15.0, 1),
        (lambda x: 1 + 1e-12 * po.sum_squares(x), [1e6, 1e6], 1),
    ],
)
def test_a_flat_gradient_is_not_an_optimum(method, objective, start, least):
    problem, _ = started(objective, np.array(start))
    value = problem.solve(method, max_iters=30)
    assert not problem.status.startswith("optimal") or value == pytest.approx(least, rel=1e-6)


def test_an_infeasible_start_is_projected_on_any_set():
    problem, x = started(po.sum_squares, np.array([0.5, 0.5]), lambda x: [x[0] * x[1] >= 4, x >= 0])
    problem.solve("gd", max_iters=0)
    np.testing.assert_allclose(x.value, [2, 2], atol=1e-4)


def test_an_inflection_is_only_stationary():
    problem, _ = started(lambda x: x**3, 0.0, lambda x: [x >= -1, x <= 1])
    assert problem.solve("gda") == 0
    assert problem.status == "stationary"


@pytest.mark.parametrize("method", EXACT)
def test_an_unproved_model_ends_at_its_local_minimum(method):
    problem, x = started(lambda x: x**3 / 3 - x, 0.7)
    for _ in range(2):  # the second starts at the answer
        problem.solve(method)
        assert problem.status == "stationary" and x.value == pytest.approx(1, abs=1e-5)


def test_armijos_second_outcome_is_unattained():
    problem, x = started(lambda x: po.exp(-x), 0.0)
    assert problem.solve("armijo") == pytest.approx(0, abs=1e-6)
    assert problem.status == "unattained" and x.value > 10


@pytest.mark.parametrize("method", ["gda", "maergoiz"])
def test_a_leap_to_where_the_values_underflow_is_unattained(method):
    problem, _ = started(lambda x: 1e8 * po.sum(po.exp(x)), np.array([3.0, -2, 1]))
    problem.solve(method)
    assert problem.status == "unattained"


def test_armijos_counterexample_is_not_optimal():
    (problem, _), seen = started(lambda x: po.exp(x[0]) - x[1] ** 2, np.zeros(2)), []
    problem.solve("armijo", callback=seen.append)
    assert seen[-1].x[1] == 0 and 0 < seen[-1].value < 1e-3
    assert problem.status == "unbounded"


@pytest.mark.parametrize("method", ["gda", "nesterov", "neurodynamic"])
def test_infeasible_and_unbounded_models(method):
    problem, _ = started(po.sum_squares, np.ones(2), lambda x: [x >= 1, po.sum(x) <= 1])
    assert problem.solve(method) == np.inf
    problem, _ = started(lambda x: -po.sum(x), np.ones(2), lambda x: [x >= 1])
    assert problem.solve(method) == -np.inf


def test_sgda_is_seeded_and_its_noise_is_not_optimal():
    def solved(targets, **options):
        problem, _ = started(lambda x: po.mean((A @ x - targets) ** 2), np.zeros(4))
        problem.solve("sgda", **{"max_iters": 300, "batch_size": 6} | options)
        return problem.result

    first, again, other = solved(B, seed=1), solved(B, seed=1), solved(B, seed=2)
    assert list(first.history.value) == list(again.history.value) != list(other.history.value)
    assert first.status == "user_limit" and first.value == pytest.approx(first.history.value.min())
    assert solved(B, batch_size=60).status == "optimal"
    assert solved(A @ np.ones(4)).status == "optimal"  # every batch has the same minimiser
    assert solved(A @ np.ones(4), batch_size=1, max_iters=5000).value < 1e-8


@pytest.mark.parametrize(
    ("method", "objective", "constraints", "why"),
    [
        *((name, po.sum_squares, lambda x: [x >= 1], "unconstrained") for name in FREE),
        ("gda", po.norm1, lambda x: [x[0] >= 1], "smooth"),
        ("sgda", lambda x: po.sum(po.exp(x) + x**2), lambda x: [], "rows of data"),
    ],
)
def test_a_refusal_names_methods_that_work(method, objective, constraints, why):
    problem, _ = started(objective, np.full(2, 2.0), constraints)
    with pytest.raises(po.ModelError, match=why) as caught:
        problem.solve(method)
    for name in str(caught.value).split("Use one of ")[1].rstrip(".").split(", "):
        problem.solve(name, max_iters=1, warm_start=False)
        assert problem.status in ("optimal", "user_limit")


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("gda", "step", np.inf),
        ("gda", "kappa", 1),
        ("gda", "sigma", "0.1"),
        ("gd", "step", 0),
        ("nesterov", "step", -1),
        ("neurodynamic", "step", np.nan),
        ("sgda", "batch_size", 2.5),
        ("sgda", "batch_size", 0),
        ("sgda", "seed", -1),
        ("asdm", "v", 1.5),
        ("asdm", "rule", 3),
        ("armijo", "decrease", 0.5),
        ("armijo", "decrease", lambda t: 2 * t),
        ("proximal", "regularization", 0),
        ("maergoiz", "p", 1),
        ("maergoiz-newton", "t", 0),
        ("gd", "kappa", 0.5),
    ],
)
def test_a_bad_option_is_named(method, option, value):
    with pytest.raises(po.ModelError, match=option):
        model_for(method).solve(method, **{option: value})
