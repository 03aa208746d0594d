"""Models that are convex in logarithms, against CVXPY's `gp=True` and optima known by hand."""

import numpy as np
import pytest

import pseudoopt as po
from tests.spelled import build, solved_by_cvxpy

BOX = "2 * (x * y + y * z + x * z) <= {}; x / y <= 2; 1.2 <= x / y"


@pytest.mark.parametrize(
    "text",
    [
        "max x * y * z; " + BOX.format(10),
        "min 1 / (x * y * z); x * y + y * z + x * z <= 5; x * y == 2",
        "min x**2 * y + 1 / x + sqrt(1 / y + x) * (x + y) ** 1.5",
        "min 1e6 * x * y + 1e-3 / x + 1e9 / y**2",
        "min maximum(x / y, y / z + 1 / x) + z**0.5; x * y <= z**0.3",
        "max minimum(x, y / z); x * y + 1 / z <= 3",
        "min y; (G + 0.1) @ b <= y * b; prod(b) == 1",
        "min exp(x * y) + 1 / x + 1 / y",
    ],
)
@pytest.mark.parametrize("gp", [False, True])
def test_a_geometric_program_is_proved(text, gp):
    problem = build(po, text)
    assert problem.solve(gp=gp) == pytest.approx(solved_by_cvxpy(text, gp=True).value, rel=3e-6)
    assert problem.status == "optimal"
    assert problem.objective.value == pytest.approx(problem.value)


@pytest.mark.parametrize(
    ("text", "status", "value"),
    [
        ("max x * y; x / y + y / x <= 3", "unbounded", np.inf),
        ("min x * y; x * y + 1 / (x * y) <= 1", "infeasible", np.inf),
        ("min x + 1 / y; x * y <= 1; y <= 2", "optimal", 0.5),
        ("min x**2 + y**2; x * y <= 1", "optimal", 0.0),
    ],
)
def test_the_edges_of_the_positive_orthant(text, status, value):
    problem = build(po, text)
    assert problem.solve() == pytest.approx(value, rel=2e-6, abs=1e-9)
    assert problem.status == status


def test_duals_are_in_the_users_terms():
    def volume(area):
        return solved_by_cvxpy("max x * y * z; " + BOX.format(area), gp=True).value

    problem = build(po, "max x * y * z; " + BOX.format(10))
    problem.solve()
    slope = (volume(10.1) - volume(9.9)) / 0.2
    assert problem.constraints[0].dual_value == pytest.approx(slope, rel=1e-3)


@pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")
@pytest.mark.parametrize(
    ("text", "least"),
    [
        # In logarithms the constraint would be p[1] <= 1, but p[0] = 0 lifts it.
        ("min p[0] + 1 / p[1]; p[0] * p[1] <= p[0]; p[1] <= 2", 0.5),
        # A sum on the greater side is not convex in logarithms.
        ("min x * y**2; x + y >= 3; x >= 0.5; y >= 0.5", 0.625),
    ],
)
def test_no_bound_comes_from_a_change_that_loses_points(text, least):
    problem = build(po, text)
    problem.solve()
    assert "geometric program" not in problem.explain()
    assert problem.result.bound is None or problem.result.bound <= least


@pytest.mark.parametrize("unused", [" + 0 * sqrt(x - 3)", "; 0 * sqrt(x - 3) <= 1"])
def test_the_domain_of_an_unused_term_binds(unused):
    problem = build(po, "min x * y + 1 / x + 1 / y" + unused)
    assert problem.solve() == pytest.approx(2 * np.sqrt(3) + 1 / 3)
    assert problem.status == "optimal"
