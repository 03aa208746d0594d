"""Threads share the warning filters, so no way of solving may change them, even for a while."""

import warnings

import autograd.numpy as anp
import cvxpy as cp
import pytest

import pseudoopt as po


def double_well(library):
    x, tilt = library.Variable(value=1.5), library.Parameter(name="tilt", value=0.1)
    return library.Problem(library.Minimize(x**4 - 2 * x**2 + tilt * x))


def by_sweep(look):
    double_well(po).sweep({"tilt": [0.2]}, callback=look)


def by_compare(look):
    po.compare(double_well(po), ["gda"], callback=look, max_iters=50)


def by_minimize(look):
    def fun(x):
        look(x)
        return anp.sum(anp.cosh(x))

    po.minimize(fun, [1.0, 2.0])


def by_bridge(look):
    po.register_cvxpy()
    double_well(cp).solve(method="pseudoopt", callback=look)


@pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")
@pytest.mark.parametrize("run", [by_sweep, by_compare, by_minimize, by_bridge])
def test_the_filters_are_the_callers_throughout(run):
    run(lambda _: None)  # a first import may add a filter
    filters, contents, seen = warnings.filters, list(warnings.filters), []
    run(lambda _: seen.append(warnings.filters is filters and filters == contents))
    assert seen and all(seen)


@pytest.mark.filterwarnings("error")
def test_compare_does_not_warn_of_a_stationary_point():
    assert po.compare(double_well(po), ["auto"])["auto"].status == "stationary"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "least"), [(lambda x: 3.0, 3), (lambda x: x[0] - 2 * x[1], -2)], ids=["flat", "affine"]
)
def test_minimize_does_not_warn_of_a_constant_derivative(fun, least):
    result = po.minimize(fun, [0.5, 0.5], bounds=[(0, 1)] * 2)
    assert result.fun == pytest.approx(least)


@pytest.mark.filterwarnings("error")
def test_minimize_does_not_warn_of_a_hessian_that_is_zero():
    result = po.minimize(lambda x: x[0] - 2 * x[1], [0, 0], method="maergoiz-newton", maxiter=2)
    assert result.fun < 0
