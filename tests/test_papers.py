"""Thang and Hai's examples. The optima come from IPOPT and from high-precision root finding."""

import numpy as np
import pytest

import pseudoopt as po
from examples.papers.models import example_1, example_2, example_3, example_3_lipschitz, example_4

OPTIMA_3 = {10: 87.45148506, 100: 2451.95312739, 500: 26696.63468309, 10_000: 2350977.740259}


@pytest.mark.parametrize("method", ["auto", "gda", "nesterov", "neurodynamic"])
@pytest.mark.parametrize(
    ("build", "value", "point"),
    [
        (example_1, 0.409359064105, [0.891605903, 1.797340566]),
        (example_2, -3.090770042133, [-1.069279904, 0.418299940, -0.534639952, 0]),
    ],
)
def test_examples_1_and_2(build, value, point, method):
    problem = build()
    (x,) = problem.variables()
    if method != "auto":
        x.value = np.random.default_rng(0).uniform(size=x.size)
    assert problem.solve(method) == pytest.approx(value, rel=1e-8)
    assert problem.status == "optimal"
    np.testing.assert_allclose(x.value, point, atol=1e-3)


@pytest.mark.parametrize("n", OPTIMA_3)
def test_example_3(n):
    problem = example_3(n, assume=True)
    assert problem.solve() == pytest.approx(OPTIMA_3[n], rel=1e-8)
    assert problem.status == "optimal_assumed"


@pytest.mark.parametrize("n", OPTIMA_3)
def test_example_3_without_an_assumption(n):
    problem = example_3(n)
    with pytest.warns(po.NotProvedWarning):
        assert problem.solve() == pytest.approx(OPTIMA_3[n], rel=1e-8)
    assert problem.status == "stationary"


@pytest.mark.parametrize(("method", "multiple"), [("gda", 5), ("gd", 1)])
def test_example_3_with_the_papers_steps(method, multiple):
    problem = example_3(500, assume=True)
    problem.solve(method, step=multiple / example_3_lipschitz(500))
    assert problem.result.history.value[11] == pytest.approx(OPTIMA_3[500], rel=1e-9)


@pytest.mark.parametrize("n", [10, 100, 600])
@pytest.mark.parametrize("method", ["auto", "neurodynamic"])
def test_example_4(n, method):
    problem = example_4(n)
    if method != "auto":
        problem.variables()[0].value = np.random.default_rng(0).uniform(size=n)
    assert -np.log(-problem.solve(method)) == pytest.approx(51.2 / n, rel=1e-6)
    assert problem.status == "optimal"


def test_gda_stalls_on_example_4_and_says_so():
    problem = example_4(600)
    problem.variables()[0].value = np.random.default_rng(0).uniform(size=600)
    assert -np.log(-problem.solve("gda")) > 29
    assert problem.status == "user_limit"
