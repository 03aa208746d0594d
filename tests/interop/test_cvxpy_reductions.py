"""The cones, attributes and atoms that the bridge rewrites, or borrows from CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pseudoopt as po
from pseudoopt.arrays import dense
from tests.spelled import build, solved_by_cvxpy

pytestmark = pytest.mark.filterwarnings("ignore")


def solved_in_place(problem, **options):
    po.register_cvxpy()
    problem.solve(method="pseudoopt", **options)
    return problem


def assert_same_answer(ours, theirs):
    assert ours.solver_stats.extra_stats.status == "optimal"
    assert ours.value == pytest.approx(theirs.value, rel=1e-5)
    for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
        assert_allclose(dense(mine.value), dense(other.value), atol=3e-3)


@pytest.mark.parametrize(
    "text",
    [
        "min trace(C @ S); S >> np.eye(3); S[0, 1] == 0.3",
        "max trace(C @ N); trace(N) == -1",
        "min sum_squares(D - B) + sum_squares(W - B); trace(D) == 1",
        "min lambda_max(X + C); X[0] == c[:3]; sum_squares(X) <= 30",
        "min real(trace(H @ K)); K >> 0; trace(K) == 1",
        "max log_det(K); real(trace(H @ K)) <= 1",
        "min norm(A @ k - Y * 1j); sum(k) == 1 + 1j; abs(k) <= 0.5",
        "min c[:3] @ w; ExpCone(-w[0], w[1], w[2]); w[1] >= 1; w[0] >= -1",
        "min t + sum_squares(v); ExpCone(c - v - t, y * np.ones(4), u); sum(u) <= y; y >= 1",
        "min t + sum_squares(v) / 9; ExpCone(c - v - t, np.ones(4), u); sum(u) <= 1",
        "max w[2] - 0.1 * w[0]; PowCone3D(w[0], w[1], w[2], 0.3); w[0] + w[1] <= 1",
        "max t; PowConeND(v, t, c / c.sum()); g @ v <= 1",
        "min perspective(sum_squares(v) + 1, y); c @ v == 3",
        "min suppfunc(u, [norm(u) <= 1])(v); c @ v == 1",
        "min sum_squares(v - c) + transforms.indicator([sum(v) == 1])",
        "max von_neumann_entr(P) - trace(C @ P); trace(P) == 1",
        "min tr_inv(S); trace(C @ S) == 1",
        "min dotsort(v, c) + sum(cummax(v)) + sum_squares(v - g)",
    ],
)
def test_values_and_duals_come_back(text):
    ours, theirs = solved_in_place(build(cp, text)), solved_by_cvxpy(text)
    assert_same_answer(ours, theirs)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        for found, expected in zip(mine.dual_variables, other.dual_variables, strict=True):
            assert_allclose(found.value, expected.value, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("gp", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        "min pf_eigenvalue(M); prod(M) == 1; M[0, 1] == 2",
        "min trace(eye_minus_inv(M)); M >= 0.1",
        "max one_minus_pos(x) * y; y <= x",
        "min x * y + 1 / x + 2 / y",
    ],
)
def test_geometric_programs(text, gp):
    assert_same_answer(solved_in_place(build(cp, text), gp=gp), solved_by_cvxpy(text, gp=True))


def test_a_dual_of_a_geometric_program_is_the_slope_of_its_optimum():
    problem = solved_in_place(build(cp, "max x * y; x + y <= 6"), gp=True)
    assert problem.constraints[0].dual_value == pytest.approx(3, rel=1e-3)  # of b² / 4


def test_a_complex_parameter_is_followed():
    z, goal = cp.Variable(complex=True), cp.Parameter(complex=True)
    problem = cp.Problem(cp.Minimize(cp.abs(z - goal)), [cp.abs(z) <= 1])
    for goal.value in (3 + 4j, -2j):
        assert solved_in_place(problem).value == pytest.approx(abs(goal.value) - 1)
        assert z.value == pytest.approx(goal.value / abs(goal.value), abs=1e-3)


def test_data_that_is_symmetric_only_to_rounding_fixes_no_variable():
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(4, 4)))[0]
    t, matrix = cp.Variable(), axes @ np.diag([1.0, 2.0, 3.0, 4.0]) @ axes.T
    problem = cp.Problem(cp.Minimize(cp.lambda_max(t * matrix)), [t >= 2])
    assert solved_in_place(problem).value == pytest.approx(8)


def test_a_finite_set_becomes_booleans():
    t = cp.Variable(1)
    problem = po.from_cvxpy(cp.Problem(cp.Minimize(t[0]), [cp.FiniteSet(t, [1, 2.5, 7])]))
    assert any(v.boolean_entries is not None for v in problem.variables())


class Homemade(cp.exp):
    pass


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (cp.Problem(cp.Minimize(Homemade(cp.Variable()))), "Homemade.*pseudoopt.function"),
        (build(cp, "min von_neumann_entr(P); trace(P) == 1"), "von_neumann_entr.*new variable"),
        (build(cp, "min pf_eigenvalue(M); M >= 1"), "pf_eigenvalue.*in place"),
    ],
)
def test_a_refusal_names_its_cause_and_the_way_out(problem, message):
    with pytest.raises(po.ModelError, match=message):
        po.from_cvxpy(problem)
