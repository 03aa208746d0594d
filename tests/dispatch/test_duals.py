import cvxpy as cp
import numpy as np
import pytest

import pseudoopt as po

_random = np.random.default_rng(3)
A, B = _random.normal(size=(12, 6)), _random.normal(size=12)
MU, POSITIVE = _random.uniform(0.02, 0.2, 6), _random.uniform(0.1, 1, (6, 6))
TABLE = _random.normal(size=(3, 2))

CONVEX = [
    lambda m, x: (m.Minimize(m.sum_squares(A @ x - B)), [m.sum(x) == 1, x >= 0, x[0] >= 0.3]),
    lambda m, x: (m.Maximize(MU @ x), [POSITIVE @ x <= 1, x >= 0]),
    lambda m, x: (m.Maximize(MU @ x), [m.norm(A @ x) <= 1, m.sum(x) == 0.2]),
    lambda m, x: (m.Minimize(m.norm1(A @ x - B)), [m.sum(x) == 3, x <= 0.8]),
    lambda m, x: (m.Minimize(m.sum_squares(x - 1)), [m.norm1(A @ x) <= 2, 2 * x[1] <= 0.01]),
    lambda m, x: (m.Maximize(m.sum(m.log(x))), [POSITIVE @ x <= 1]),
    lambda m, x: (m.Maximize(m.sum(m.entr(x))), [m.sum(x) == 1, MU @ x >= 0.14]),
    lambda m, x: (m.Minimize(m.exp(m.sum_squares(x))), [m.sum(x) >= 2, m.square(x[:2]) <= 0.04]),
    lambda m, x: (m.Minimize(m.sum_squares(x)), [m.reshape(x, (3, 2), order="C") >= TABLE]),
]


@pytest.mark.parametrize("model", CONVEX)
def test_duals_agree_with_cvxpy_on_convex_models(model):
    ours, theirs = po.Problem(*model(po, po.Variable(6))), cp.Problem(*model(cp, cp.Variable(6)))
    ours.solve()
    theirs.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    for mine, reference in zip(ours.constraints, theirs.constraints, strict=True):
        assert np.shape(mine.dual_value) == reference.shape
        np.testing.assert_allclose(mine.dual_value, reference.dual_value, rtol=2e-4, atol=2e-5)


# Each takes how far the right side of its first constraint is raised.
RATIOS = [
    lambda x, t: (po.Maximize(MU @ x / po.norm(A @ x)), [x[0] + x[1] <= 0.1 + t, po.sum(x) == 1]),
    lambda x, t: (po.Maximize((MU @ x - 0.01) / po.norm1(A @ x)), [po.sum(x) == 1 + t, x <= 0.3]),
    lambda x, t: (po.Minimize(po.sum_squares(x) / (MU @ x)), [po.sum(x) == 1 + t]),
    lambda x, t: (po.Maximize((MU @ x) / (po.sum(x) + 1)), [POSITIVE[0] @ x <= 1 + t, x <= 2]),
    lambda x, t: (po.Maximize(po.min(x / (POSITIVE @ x + 0.5))), [po.sum(x) <= 1 + t]),
    lambda x, t: (po.Maximize(MU @ x), [po.norm1(A @ x) / (po.sum(x) + 1) <= 1 + t, x <= 1]),
    lambda x, t: (po.Maximize(po.prod(x + 1)), [MU @ x <= 1 + t]),
    lambda x, t: (po.Minimize(po.sqrt(po.sum(x))), [-x[0] * x[1] <= -4 + t]),
]


@pytest.mark.parametrize("model", RATIOS)
def test_duals_of_ratios_are_the_slopes_of_the_optimal_value(model):
    def solved(shift):
        problem = po.Problem(*model(po.Variable(6, nonneg=True), shift))
        problem.solve(tol=1e-8)
        return problem

    problem, step = solved(0.0), 1e-4
    slope = (solved(step).value - solved(-step).value) / (2 * step)
    assert abs(slope) > 1e-4
    expected = -problem.objective.sign * slope
    assert problem.constraints[0].dual_value == pytest.approx(expected, rel=1e-3)


def test_a_constraint_that_repeats_an_attribute_takes_the_multiplier():
    x = po.Variable(nonneg=True)
    floor = x >= 0
    po.Problem(po.Minimize(3 * x), [floor]).solve()
    assert floor.dual_value == pytest.approx(3)


def test_duals_belong_to_the_last_solve():
    x, level = po.Variable(), po.Parameter(value=1.0)
    floor = x >= level
    problem = po.Problem(po.Minimize(x**2), [floor, x <= 5])
    assert floor.dual_value is None
    problem.solve()
    level.value = 2.0
    assert floor.dual_value == pytest.approx(2)
    problem.solve()
    assert floor.dual_value == pytest.approx(4)
    level.value = 6.0
    problem.solve()
    assert floor.dual_value is None
