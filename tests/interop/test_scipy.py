import inspect
import math

import autograd.numpy as anp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import pseudoopt as po

pytestmark = pytest.mark.filterwarnings("error")

START = np.array([-1.2, 1.0, 0.5])


def traced_rosen(x):
    return anp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def in_place_rosen(x):
    value = rosen(x)
    x[:] = 0
    return value


@pytest.mark.parametrize(
    ("fun", "more"),
    [
        (traced_rosen, {}),
        (rosen, {}),
        (in_place_rosen, {}),
        (rosen, {"jac": "2-point"}),
        (rosen, {"jac": rosen_der}),
        (lambda x: (rosen(x), rosen_der(x)), {"jac": True}),
        (lambda x, a: np.array([a * rosen(x)]), {"args": 1e-3}),
        (rosen, {"jac": rosen_der, "hess": scipy.optimize.rosen_hess, "method": "maergoiz-newton"}),
        (traced_rosen, {"method": "maergoiz-newton"}),
    ],
)
def test_every_source_of_derivatives(fun, more):
    start = START.copy()
    result = po.minimize(fun, start, **more)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert result.success and result.status == "stationary"
    np.testing.assert_allclose(result.x, 1, atol=1e-5)
    assert result.fun < 1e-10 and np.abs(result.jac).max() < 1e-4
    assert 0 < result.nit <= result.nfev and list(start) == list(START)


def test_autograd_is_used_where_it_can_be():
    result = po.minimize(lambda x: anp.sum(anp.cosh(x - 1)), np.zeros(3000))
    assert result.nfev < 3000 and np.abs(result.x - 1).max() < 1e-6


def test_a_derivative_that_autograd_would_drop():
    def fun(x):
        return x[0] ** 2 + (autograd_free(x)[1] - 2) ** 2

    def autograd_free(x):
        return getattr(x, "_value", x)

    np.testing.assert_allclose(po.minimize(fun, [1, 1]).x, [0, 2], atol=1e-6)


def test_pythons_arithmetic_errors_mark_the_domain():
    result = po.minimize(lambda x: math.exp(x[0]) - 0.01 * math.log(x[0]), 3.0)
    assert result.success and result.x[0] * math.exp(result.x[0]) == pytest.approx(0.01, rel=1e-6)


def distance(x):
    return np.sum((x - [1, 2.5]) ** 2)


ROWS, LIMITS = np.array([[1.0, -2], [-1, -2], [-1, 2]]), np.array([-2.0, -6, -2])


@pytest.mark.parametrize(
    "more",
    [
        {"bounds": [(None, 0.5), (0, None)]},
        {"bounds": Bounds(0, 2)},
        {"bounds": [(0.3, 0.3), (-np.inf, 1)]},
        {"constraints": LinearConstraint(ROWS, LIMITS)},
        {"constraints": [LinearConstraint(scipy.sparse.csr_array(ROWS), LIMITS, [5, 5, -1])]},
        {"constraints": {"type": "ineq", "fun": lambda x, b: ROWS @ x - b, "args": (LIMITS,)}},
        {"constraints": [{"type": "eq", "fun": lambda x: sum(x) - 1}], "bounds": [(0, 1)] * 2},
        {"constraints": {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}},
        {"constraints": NonlinearConstraint(lambda x: [x[0] ** 2 + x[1], x[0] * x[1]], 0.1, 2)},
        {"constraints": NonlinearConstraint(lambda x: math.hypot(*x), -np.inf, 1)},
    ],
)
def test_constraints_agree_with_slsqp(more):
    expected = scipy.optimize.minimize(distance, [2, 0.5], method="SLSQP", tol=1e-13, **more)
    result = po.minimize(distance, [2, 0.5], **more)
    assert result.success
    np.testing.assert_allclose(result.x, expected.x, atol=1e-5)


def test_a_constraint_that_is_affine_only_near_the_start():
    limit = {"type": "ineq", "fun": lambda x: min(5000 - x[0], 2 * (3000 - x[0]))}
    assert po.minimize(lambda x: (x[0] - 1e4) ** 2, [0], constraints=limit).x == pytest.approx(3000)


def test_as_a_method_of_scipys():
    seen = []
    result = scipy.optimize.minimize(
        lambda x, c: (np.sum((x - c) ** 2), 2 * (x - c)),
        [0.5, 0.5],
        args=(np.array([1.0, 0.4]),),
        jac=True,
        method=po.minimize,
        bounds=[(0, None)] * 2,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-9,
        callback=seen.append,
        options={"method": "gd", "step": 0.25, "maxiter": 100},
    )
    assert result.success and result.method == "gd" and len(seen) == result.nit
    np.testing.assert_allclose([seen[0], result.x], [[0.65, 0.35], [0.8, 0.2]], atol=1e-8)


def test_limits_and_the_newer_callback(capsys):
    def stop(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    result = po.minimize(rosen, START, rosen_der, callback=stop)
    assert (result.success, result.status) == (False, "user_limit") and 1e-3 < result.fun < 1
    result = po.minimize(rosen, START, rosen_der, options={"maxiter": 3, "disp": True})
    assert (result.success, result.nit) == (False, 3) and "iteration" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("fun", "more", "status"),
    [
        # Values sampled along a ray prove nothing of a bare function.
        (lambda x: x[0], {}, "stationary"),
        (lambda x: anp.exp(x[0]), {}, "stationary"),
        (lambda x: x @ x, {"method": "gd", "step": 9.0}, "user_limit"),
        (sum, {"bounds": [(0, 1)], "constraints": LinearConstraint([1], 2)}, "infeasible"),
        (lambda x: math.nan, {}, "solver_error"),
    ],
)
def test_no_minimum_is_no_success(fun, more, status):
    result = po.minimize(fun, [1.0], **more)
    assert (result.success, result.status, result.x.shape) == (False, status, (1,))


def test_a_wrong_gradient_is_no_success():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="jac disagrees"):
        assert not po.minimize(lambda x: x @ x + 1, [1.0, 2.0], np.ones_like).success


@pytest.mark.parametrize(
    ("more", "culprit"),
    [
        ({"x0": [[1, 2]]}, "x0"),
        ({"x0": [np.nan, 1]}, "x0"),
        ({"fun": lambda x: x}, "one number"),
        ({"fun": lambda x: None}, "None"),
        ({"jac": lambda x: x[:1]}, "jac"),
        ({"jac": True}, "jac=True"),
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"bounds": [(0, 1), (2, 1)]}, r"x\[1\]"),
        ({"constraints": {"type": "less", "fun": sum}}, "ineq"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "columns"),
        ({"method": "BFGS"}, "unknown"),
        ({"method": "gda", "options": {"step": -1}}, "step"),
        ({"method": "asdm", "bounds": Bounds(0, 1)}, "unconstrained"),
    ],
)
def test_mistakes_are_named(more, culprit):
    with pytest.raises(po.ModelError, match=culprit):
        po.minimize(**{"fun": rosen, "x0": [0.5, 0.5]} | more)


def offset_squares(x, centre=3.0):
    return np.sum((x - centre) ** 2)


def offset_slope(x, centre=3.0):
    return 2 * (x - centre)


UNIT_BOX, BUDGET = [(0, 1)] * 2, LinearConstraint([1, 1], ub=1)


@pytest.mark.parametrize(
    ("positional", "keywords", "answer"),
    [
        ([(5.0,)], {}, 5),
        ([5.0], {}, 5),
        ([np.array([5.0, 5.0])], {}, 5),
        ([(5.0,)], {"jac": offset_slope}, 5),
        ([(5.0,), None], {"bounds": UNIT_BOX}, 1),
        ([(5.0,), None, offset_slope], {}, 5),
        ([(5.0,), None, "3-point"], {}, 5),
        ([(), None, None, None, None, UNIT_BOX], {}, 1),
        ([(5.0,), None, offset_slope, None, None, UNIT_BOX, BUDGET, 1e-9, None, {}], {}, 0.5),
    ],
)
def test_scipys_order_means_what_it_does_in_scipy(positional, keywords, answer):
    for minimize in (scipy.optimize.minimize, po.minimize):
        result = minimize(offset_squares, np.zeros(2), *positional, **keywords)
        np.testing.assert_allclose(result.x, answer, atol=1e-5)


def test_scipys_order_takes_a_method_and_a_hessian():
    seen = []

    def hess(x, centre):
        seen.append(centre)
        return 2 * np.eye(2)

    result = po.minimize(offset_squares, [0, 0], (5.0,), "maergoiz-newton", offset_slope, hess)
    assert result.method == "maergoiz-newton" and set(seen) == {5.0}


@pytest.mark.parametrize(
    ("positional", "answer"),
    [
        ([offset_slope], 3),
        ([None, UNIT_BOX], 1),
        ([(-1.0,), UNIT_BOX], 0),
        ([None, None, BUDGET], 0.5),
        ([(5.0,), None, [BUDGET]], 0.5),
        ([offset_slope, UNIT_BOX, BUDGET, "gda"], 0.5),
    ],
)
def test_its_own_order(positional, answer):
    result = po.minimize(offset_squares, [0.25, 0.25], *positional)
    np.testing.assert_allclose(result.x, answer, atol=1e-5)
    assert list(inspect.signature(po.minimize).parameters)[2:6] == [
        "jac",
        "bounds",
        "constraints",
        "method",
    ]


@pytest.mark.parametrize(
    ("positional", "keywords", "words"),
    [([(5.0,), "gda"], {"method": "gd"}, "method"), ([None] * 11, {}, "at most 12")],
)
def test_arguments_that_fit_neither_order(positional, keywords, words):
    with pytest.raises(TypeError, match=words):
        po.minimize(offset_squares, [0, 0], *positional, **keywords)


def test_an_unknown_option_is_named_and_the_others_apply():
    options = {"maxcor": 5, "eps": 1e-3, "step": 0.25, "maxiter": 1}
    with pytest.warns(scipy.optimize.OptimizeWarning, match="lacks: maxcor, eps\\.") as caught:
        result = po.minimize(offset_squares, [0, 0], offset_slope, method="gd", options=options)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(result.x, 1.5)  # one step of 0.25 against a slope of −6
