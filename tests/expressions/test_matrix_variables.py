"""Matrix attributes, `>>` and the spectral atoms, against CVXPY and SciPy's eigenvalues."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import pseudoopt as po
from pseudoopt.arrays import dense
from tests.spelled import DATA, build, solved_by_cvxpy

STABLE = "(B - 3 * np.eye(3))"


@pytest.mark.parametrize(
    "text",
    [
        "min trace(C @ S); S >> np.eye(3); S[0, 1] == 0.3",
        "min sum_squares(X - B); X >> 0",
        "min trace(C @ P); diag(P) == 1",
        "max trace(C @ N); trace(N) == -1",
        "min sum_squares(D - B); trace(D) == 1",
        "min sum_squares(W - B); sum(W) == 1",
        f"min trace(S); {STABLE}.T @ S + S @ {STABLE} << -np.eye(3)",
        "max log_det(P) - trace(C @ P) - 0.1 * sum(abs(P))",
        "min normNuc(X) + sum_squares(X - B)",
        "min sigma_max(X - B); sum(X) == 9",
        "min matrix_frac(B, S); trace(C @ S) == 1",
        "min lambda_sum_largest(C + diag(w), 2) + sum_squares(w); sum(w) == 0",
    ],
)
@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_the_answer_and_its_duals_are_cvxpys(text):
    ours, theirs = build(po, text), solved_by_cvxpy(text)
    assert ours.solve() == pytest.approx(theirs.value, rel=2e-6)
    assert ours.status == "optimal"
    for variable in ours.variables():
        assert_allclose(variable.value, dense(theirs.var_dict[variable.name()].value), atol=2e-3)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert_allclose(mine.dual_value, other.dual_value, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("min P[1, 0]; P[0, 0] == -1", "infeasible"),
        ("min 0; diag(P) == 1; P[0, 1] == 0.9; P[1, 2] == 0.9; P[0, 2] <= 0", "infeasible"),
        (f"min trace(S); {STABLE}.T @ S + S @ {STABLE} >> np.eye(3); S >> np.eye(3)", "infeasible"),
        ("min P[1, 1] - P[2, 2]; P[0, 0] == 1", "unbounded"),
    ],
)
def test_other_statuses(text, status):
    problem = build(po, text)
    problem.solve()
    assert problem.status == status


def test_a_ratio_of_traces_is_a_generalised_eigenvalue():
    problem = build(po, "min trace(C @ P) / trace(Q[:3, :3] @ P); trace(P) == 1")
    least = scipy.linalg.eigvalsh(DATA["C"], DATA["Q"][:3, :3])[0]
    assert problem.solve() == pytest.approx(least, rel=2e-6)
    assert problem.status == "optimal"


def test_a_condition_number():
    known = "P[0, 0] == 2; P[1, 1] == 2; P[0, 1] == 1"  # a block with the eigenvalues 1 and 3
    problem = build(po, f"min lambda_max(P) / lambda_min(P); {known}")
    assert problem.solve() == pytest.approx(3, rel=2e-6)
    assert problem.status == "optimal"


def test_attributes_and_matrix_inequalities_survive_a_pickle():
    problem = pickle.loads(pickle.dumps(build(po, "min trace(S); S >> C")))
    assert problem.solve() == pytest.approx(np.trace(DATA["C"]))
    assert_allclose(problem.constraints[0].dual_value, np.eye(3), atol=1e-4)
