"""What the bridge does with values, parameters, statuses and what pseudoopt lacks."""

import gc
import pickle
import subprocess
import sys
import tracemalloc
import warnings
import weakref

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import pseudoopt as po
from pseudoopt.interop.cvxpy import problems


def solve(problem, **options):
    po.register_cvxpy()
    return problem.solve(method="pseudoopt", **options)


def double_well(start=None):
    x = cp.Variable(bounds=(-2, 2), value=start)
    return cp.Problem(cp.Minimize(x**4 - 2 * x**2 + 0.1 * x)), x


def test_importing_the_bridge_does_not_import_cvxpy():
    script = "import sys, pseudoopt.interop.cvxpy; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_model_that_cvxpy_refuses_is_solved_in_place():
    returns, covariance = np.array([0.08, 0.12]), np.array([[0.04, 0.01], [0.01, 0.09]])
    w = cp.Variable(2)
    budget = cp.sum(w) == 1
    sharpe = (returns @ w - 0.02) / cp.sqrt(cp.quad_form(w, covariance))
    problem = cp.Problem(cp.Maximize(sharpe), [budget, w >= 0])
    assert not problem.is_dqcp()
    direction = np.linalg.solve(covariance, returns - 0.02)
    best = direction / direction.sum()

    assert solve(problem, qcp=True) == pytest.approx(np.sqrt((returns - 0.02) @ direction))
    assert problem.status == problem.solution.status == "optimal"
    assert problem.value == pytest.approx(sharpe.value)
    assert w.value == pytest.approx(best, abs=1e-3)
    # More wealth only thins out the fixed 0.02.
    assert budget.dual_value == pytest.approx(0.02 / np.sqrt(best @ covariance @ best), rel=1e-3)
    assert problem.solver_stats.extra_stats.bound >= problem.value


def test_from_cvxpy_keeps_names_and_leaves_the_original_alone():
    x = cp.Variable(2, name="x")
    original = cp.Problem(cp.Maximize(cp.sum(x)), [x <= [1, 2], x[0] >= 0])
    problem = po.from_cvxpy(original)
    assert isinstance(problem, po.Problem)
    assert problem.solve() == pytest.approx(3)
    assert problem.result.values["x"] == pytest.approx([1, 2])
    assert problem.constraints[0].dual_value == pytest.approx([1, 1])
    assert x.value is None
    assert original.status is None


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({}, [-5, 5]),
        ({"nonneg": True}, [0, 5]),
        ({"pos": True}, [0, 5]),
        ({"nonpos": True}, [-5, 0]),
        ({"neg": True}, [-5, 0]),
        ({"nonneg": True, "nonpos": True}, [0, 0]),
        ({"bounds": [-1, 2]}, [-1, 2]),
        ({"bounds": [None, np.array([-6, np.inf])]}, [-6, 5]),
        ({"bounds": [-1, 2], "nonneg": True}, [0, 2]),
        ({"bounds": [-2 * cp.Parameter(value=1.5), None]}, [-3, 5]),
    ],
)
def test_attributes_and_bounds_hold(attributes, expected):
    x = cp.Variable(2, **attributes)
    solve(cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([-5, 5])))))
    assert x.value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("p", "least"), [(2, -1), (4, -1), (3, 0), (6, 0), (1.5, 0), (0.5, 0)])
def test_powers_have_cvxpys_domains(p, least):
    x = cp.Variable()
    limit = x**p <= 1 if p > 1 else x**p >= 0
    assert solve(cp.Problem(cp.Minimize(x), [limit])) == pytest.approx(least, abs=1e-6)


def test_a_negative_power_needs_a_positive_base():
    x = cp.Variable()
    assert solve(cp.Problem(cp.Minimize(x), [x**-2 <= 4])) == pytest.approx(0.5)


def test_infinite_limits_limit_nothing():
    x, idle = cp.Variable(2), cp.Variable(bounds=(1, 2))
    limits = [np.array([-np.inf, 3]) <= x, idle <= np.inf, x[2:] == 0]
    assert solve(cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), limits)) == pytest.approx(4)
    assert limits[0].dual_value == pytest.approx([0, 4], abs=1e-4)
    assert 1 <= idle.value <= 2


def test_a_constraint_listed_twice_has_its_whole_multiplier():
    x = cp.Variable()
    limit = x >= 3
    solve(cp.Problem(cp.Minimize(cp.square(x)), [limit, limit]))
    assert limit.dual_value == pytest.approx(6, rel=1e-4)


def test_a_start_that_is_not_finite_is_ignored():
    x = cp.Variable(2)
    x.save_value(np.array([np.nan, 1]))
    assert solve(cp.Problem(cp.Minimize(cp.sum(x)), [x >= 3])) == pytest.approx(6)


def test_a_second_solve_reads_new_parameters_and_translates_nothing(monkeypatch):
    cap, goal = cp.Parameter(value=1.0), cp.Parameter(2, value=np.array([3.0, 0]))
    x = cp.Variable(2, bounds=(None, cap))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - goal) + cp.sign(cap)))
    converted = po.from_cvxpy(problem)
    assert solve(problem) == pytest.approx(5)
    monkeypatch.setattr(problems, "Translator", None)
    cap.value = 0.0
    assert [solve(problem), converted.solve()] == pytest.approx([8, 8])
    goal.value[1] = 2  # CVXPY lets a value be edited in place
    assert [solve(problem), converted.solve()] == pytest.approx([12, 12])


def test_a_converted_problem_can_be_pickled_and_swept():
    x, floor = cp.Variable(name="x"), cp.Parameter(name="floor")
    converted = po.from_cvxpy(cp.Problem(cp.Minimize(cp.square(x)), [x >= floor]))
    with pytest.raises(po.ModelError, match="floor has no value"):
        converted.solve()
    results = converted.sweep({"floor": [1, 3]})
    assert [result.values["x"] for result in results] == pytest.approx([1, 3])
    floor.value = 2
    assert pickle.loads(pickle.dumps(converted)).solve() == pytest.approx(4)


def test_the_kept_translation_does_not_keep_its_problem_alive():
    problem = cp.Problem(cp.Minimize(cp.square(cp.Variable() - 1)))
    solve(problem)
    reference = weakref.ref(problem)
    del problem
    gc.collect()
    assert reference() is None


def test_stationary_is_inaccurate_with_a_warning_and_follows_the_start():
    problem, x = double_well()
    for start in (1.1, -1.1):
        x.value = start
        with pytest.warns(po.NotProvedWarning, match="stationary"):
            solve(problem)
        assert problem.status == "optimal_inaccurate"
        assert np.polyval([4, 0, -4, 0.1], x.value) == pytest.approx(0, abs=1e-3)
    assert x.value < 0
    assert po.from_cvxpy(double_well(1.1)[0]).variables()[0].value == 1.1


def test_the_answer_is_in_place_even_if_the_warning_is_an_error():
    problem, x = double_well(-1.1)
    with warnings.catch_warnings(action="error"), pytest.raises(po.NotProvedWarning):
        solve(problem)
    assert problem.status == "optimal_inaccurate"
    assert x.value != -1.1


def test_require_global_raises():
    with pytest.raises(po.NotProvedError):
        solve(double_well()[0], require_global=True)


def test_unattained_is_inaccurate_with_a_warning():
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(x / (x + 1)))
    with pytest.warns(UserWarning, match="unattained"):
        assert solve(problem) == pytest.approx(1, abs=1e-4)
    assert problem.status == "optimal_inaccurate"


def test_infeasible_and_unbounded_clear_the_last_answer():
    x, slope, floor = cp.Variable(), cp.Parameter(value=1.0), cp.Parameter(value=0.0)
    y = cp.Variable(nonneg=True)
    limit = x >= floor
    problem = cp.Problem(cp.Minimize(x + slope * y), [limit, x <= 1])
    for floor.value, slope.value, status, value in [
        (0, 1, "optimal", 0),
        (2, 1, "infeasible", np.inf),
        (0, 1, "optimal", 0),
        (0, -1, "unbounded", -np.inf),
    ]:
        assert solve(problem) == pytest.approx(value, abs=1e-9)
        assert problem.status == status
        assert (x.value is None) == (limit.dual_value is None) == (status != "optimal")


def test_a_limit_is_reported_as_cvxpy_does():
    x = cp.Variable(20)
    loss = cp.sum(cp.exp(cp.multiply(np.arange(1, 21), x))) + cp.sum_squares(x - 1)
    problem = cp.Problem(cp.Minimize(loss))
    with pytest.warns(UserWarning, match="user_limit"):
        solve(problem, max_iters=1)
    assert problem.status == "user_limit"
    assert problem.value == pytest.approx(loss.value)


def test_solver_error_raises_cvxpys_exception(monkeypatch):
    def fail(self, **options):
        return po.Result("solver_error", None, message="No feasible point was found.")

    monkeypatch.setattr(problems.TranslatedProblem, "_solve_quietly", fail)
    with pytest.raises(cp.SolverError, match="No feasible point"):
        solve(double_well()[0])


def test_cvxpys_solve_arguments():
    x = cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize((cp.square(x) + 4) / x), [x <= 9])
    po.register_cvxpy()
    assert problem.solve(cp.CLARABEL, method="pseudoopt") == pytest.approx(4)
    assert solve(problem, qcp=True, low=0, high=9, warm_start=False) == pytest.approx(4)
    assert solve(problem, gp=True) == pytest.approx(4)


def test_from_cvxpy_needs_a_problem():
    with pytest.raises(po.ModelError, match=r"needs a cvxpy\.Problem"):
        po.from_cvxpy(cp.Variable())


@pytest.mark.filterwarnings("ignore:.*too many subexpressions")
def test_a_sum_of_5000_terms():
    x, goals = cp.Variable(), np.linspace(0, 1, 5000)
    total = cp.atoms.affine.add_expr.AddExpression([cp.square(x - goal) for goal in goals])
    assert solve(cp.Problem(cp.Minimize(total))) == pytest.approx(5000 * goals.var())


def test_sparse_data_stays_sparse():
    n = 20_000
    x, doubling = cp.Variable(n), 2 * scipy.sparse.eye_array(n, format="csc")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.Constant(doubling).T @ x - 1)), [x <= 0.25])
    tracemalloc.start()
    value, peak = solve(problem), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == pytest.approx(n / 4)
    assert peak < 8 * n * n / 50
