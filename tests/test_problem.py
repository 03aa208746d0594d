"""Problem itself: errors, limits, parameters, copies, and awkward models."""

import copy
import dataclasses
import gc
import pickle
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import networkx
import numpy as np
import pytest
import scipy.sparse

import pseudoopt as po


def sharpe(seed=0, size=30):
    random = np.random.default_rng(seed)
    loadings = random.normal(size=(2 * size, size))
    mu = po.Constant(random.uniform(0.01, 0.1, size), name="mu")
    sigma = po.Constant(loadings.T @ loadings / size, name="Sigma")
    w = po.Variable(size, nonneg=True, name="w")
    return po.Problem(po.Maximize(mu @ w / po.sqrt(po.quad_form(w, sigma))), [po.sum(w) == 1])


@pytest.mark.parametrize(
    ("options", "culprit"),
    [
        ({"method": "newtonian"}, "newtonian"),
        ({"method": "dinkelbah"}, "Did you mean 'dinkelbach'"),
        ({"eps_abs": 1e-3}, "eps_abs"),
        ({"tol": 0}, "tol"),
        ({"max_iters": -1}, "max_iters"),
        ({"solver": "ABACUS"}, "ABACUS"),
        ({"solver": "SCIPY"}, "SCIPY cannot solve"),
    ],
)
def test_a_bad_option_is_named_and_leaves_the_problem_usable(options, culprit):
    problem = sharpe()
    with pytest.raises(po.ModelError, match=culprit):
        problem.solve(**options)
    problem.solve(qcp=True)
    assert problem.status == "optimal"


def test_a_solver_that_cannot_be_used_gets_a_warning():
    x = po.Variable(bounds=(-1, 2))
    with pytest.warns(po.NotProvedWarning), pytest.warns(UserWarning, match="'SCS' was not used"):
        po.Problem(po.Minimize(x**3 - x**2)).solve(solver="SCS")
    with pytest.raises(AttributeError, match="plain strings"):
        _ = po.OPTIMAL


def test_a_parameter_with_no_value_is_named():
    x, level = po.Variable(), po.Parameter(name="level")
    problem = po.Problem(po.Minimize(x), [x >= level])
    with pytest.raises(po.ModelError, match="level"):
        problem.solve()
    level.value = 2
    assert problem.solve() == pytest.approx(2)


def test_what_is_no_objective_or_constraint_is_refused():
    x = po.Variable(name="x")
    with pytest.raises(po.ModelError, match="Minimize"):
        po.Problem(x)
    with pytest.raises(po.ModelError, match="x \\+ 1"):
        po.Problem(po.Minimize(x), [x + 1])


def test_the_proof_is_given_in_the_users_names_before_a_solve():
    text = sharpe().explain()
    for part in ("mu @ w is affine", "sqrt(quad_form(w, Sigma)) is convex", "a simplex", "GDA"):
        assert part in text


def test_cvxpys_questions_are_answered_by_our_rules():
    x = po.Variable(nonneg=True)
    assert po.Problem(po.Minimize(x**3 + 1 / x)).is_dcp()
    assert sharpe().is_dqcp() and not sharpe().is_dcp()
    assert not po.Problem(po.Minimize(x**3 - x**2)).is_dqcp()


def test_the_graph_is_annotated():
    graph = sharpe().to_networkx()
    assert networkx.is_directed_acyclic_graph(graph)
    nodes = {data["label"]: data for _, data in graph.nodes(data=True)}
    assert nodes["quad_form(w, Sigma)"]["curvature"] == "CONVEX"
    assert nodes["mu @ w / sqrt(quad_form(w, Sigma))"]["curvature"] == "PSEUDOCONCAVE"
    assert nodes["sum(w) == 1"]["role"] == "constraint"


def test_the_warning_names_the_smallest_blocker():
    x, y = po.Variable(name="x"), po.Variable(name="y")
    objective = po.exp(x) + po.square(y) + po.square(x * y - 1)
    with pytest.warns(po.NotProvedWarning, match=r": x \* y blocks"):
        po.Problem(po.Minimize(objective), [x >= -1]).solve()


def test_the_result_is_frozen_and_keeps_its_point():
    problem = sharpe()
    problem.solve()
    result, (w,) = problem.result, problem.variables()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 0
    assert result.history.value.shape == (result.iterations,)
    w.value[:] = 0
    assert result.values["w"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "limit", [{"max_iters": 2}, {"time_limit": 0}, {"callback": lambda step: step.iteration == 2}]
)
def test_a_limit_keeps_a_feasible_point(limit):
    problem = sharpe()
    value = problem.solve(**limit)
    assert problem.status == "user_limit"
    assert value == pytest.approx(problem.objective.value)
    assert problem.constraints[0].violation() < 1e-12
    assert problem.solve() > value


def test_an_interrupt_keeps_the_best_point():
    seen = []

    def interrupt(step):
        seen.append(step.value)
        if len(seen) == 3:
            raise KeyboardInterrupt

    problem = sharpe()
    with pytest.raises(KeyboardInterrupt):
        problem.solve(callback=interrupt)
    assert problem.objective.value == pytest.approx(max(seen))
    problem.solve()
    assert problem.status == "optimal"


def test_a_new_parameter_value_can_break_the_proof_and_mend_it():
    x, weight = po.Variable(bounds=(-1, 2)), po.Parameter(value=1.0)
    problem = po.Problem(po.Minimize(weight * x**4 + x**2 - x))
    problem.solve()
    assert problem.status == "optimal"
    weight.value = -1.0
    with pytest.warns(po.NotProvedWarning):
        problem.solve()
    weight.value = 0.0
    assert problem.solve() == pytest.approx(-0.25)
    assert problem.status == "optimal"


def test_a_new_bound_can_break_a_sign_that_the_proof_used():
    x, floor = po.Variable(), po.Parameter(value=0.0)
    problem = po.Problem(po.Minimize(x**3 - 3 * x), [x >= floor, x <= 3])
    assert problem.solve() == pytest.approx(-2)
    assert problem.status == "optimal"
    floor.value = -3.0
    with pytest.warns(po.NotProvedWarning):
        problem.solve()


def test_a_second_solve_starts_from_the_first():
    problem = sharpe()
    problem.solve()
    cold = problem.result.iterations
    problem.solve()
    assert problem.result.iterations <= 2 < cold


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_copy_is_whole_and_independent(duplicate):
    problem = sharpe()
    value = problem.solve()
    twin = duplicate(problem)
    assert (twin.status, twin.value) == ("optimal", value)
    assert twin.constraints[0].dual_value == pytest.approx(problem.constraints[0].dual_value)
    twin.variables()[0].value = None
    assert twin.solve() == pytest.approx(value)
    assert twin.variables()[0] is not problem.variables()[0]


def test_a_dropped_problem_is_freed_without_the_cycle_collector():
    gc.disable()
    try:
        problem = sharpe()
        problem.solve()
        model = weakref.ref(problem._model.instance().facts)
        del problem
        assert model() is None
    finally:
        gc.enable()


def test_different_problems_solve_in_threads():
    def solve(seed):
        return sharpe(seed).solve(method="auto" if seed % 2 else "dinkelbach")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(12))) == [solve(seed) for seed in range(12)]


def test_importing_and_a_fast_solve_load_no_heavy_library():
    script = (
        "import sys, pseudoopt as po; x = po.Variable(3, nonneg=True);"
        "po.Problem(po.Maximize([1, 2, 3] @ x / po.norm(x)), [po.sum(x) == 1]).solve();"
        "heavy = {'cvxpy', 'pandas', 'sklearn', 'matplotlib', 'pyscipopt', 'networkx'};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_five_thousand_terms_added_one_by_one():
    x, targets = po.Variable(5), np.linspace(0, 1, 5000)
    total = sum(po.square(x[i % 5] - target) for i, target in enumerate(targets))
    problem = po.Problem(po.Minimize(total))
    assert problem.solve() == pytest.approx(1000 * targets.reshape(-1, 5).var(axis=0).sum())
    assert problem.status == "optimal"
    assert len(problem.explain()) < 5000


@pytest.mark.parametrize(
    "level",
    [
        lambda e: (e + e) / 2,
        lambda e: po.maximum(e, 0.5 * e),
        lambda e: po.sqrt(po.square(e) + po.square(e)) / np.sqrt(2),
        lambda e: e * e / e,
    ],
)
@pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")
def test_a_subexpression_reused_at_fifty_levels(level):
    x = po.Variable(bounds=(2, 3))
    nested = x**2
    for _ in range(50):
        nested = level(nested)
    problem = po.Problem(po.Minimize(nested))
    assert problem.solve() == pytest.approx(4)
    assert len(str(problem)) + len(problem.explain()) < 200_000


def test_a_large_sparse_quadratic_form_stays_sparse():
    size = 200_000
    matrix = scipy.sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    answer, x = np.random.default_rng(0).uniform(0.5, 1, size), po.Variable(size, nonneg=True)
    problem = po.Problem(po.Minimize(po.quad_form(x, matrix) - 2 * (matrix @ answer) @ x))
    assert problem.solve() == pytest.approx(-answer @ matrix @ answer)
    assert problem.status == "optimal"


def test_a_start_outside_the_domain_is_replaced():
    x = po.Variable(value=-5.0)
    assert po.Problem(po.Minimize(x - po.log(x))).solve() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")
def test_a_denominator_that_crosses_zero_is_never_optimal():
    x = po.Variable(bounds=(-1, 1))
    problem = po.Problem(po.Minimize(1 / x))
    problem.solve()
    assert problem.status in ("unbounded", "stationary")


def test_a_variable_that_is_only_in_constraints_gets_a_feasible_value():
    x, spare = po.Variable(), po.Variable()
    po.Problem(po.Minimize(po.square(x - 1)), [spare >= x + 2]).solve()
    assert x.value == pytest.approx(1)
    assert spare.value >= 3 - 1e-9


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
def test_an_asymmetric_matrix_of_any_type_counts_by_its_symmetric_part(dtype):
    matrix, x = np.array([[2, 5], [-3, 2]], dtype=dtype), po.Variable(2)
    original = matrix.copy()
    problem = po.Problem(po.Minimize(po.quad_form(x, matrix)), [po.sum(x) == 1])
    assert problem.solve() == pytest.approx(1.5)
    assert problem.status == "optimal"
    np.testing.assert_array_equal(matrix, original)


def test_a_short_dense_block_stacked_on_a_long_diagonal_stays_sparse():
    size = 100_000  # multiplied out densely, the stack would take 80 GB
    loadings, x = np.full((3, size), 1e-3), po.Variable(size, nonneg=True)
    limit = po.norm(po.hstack([loadings @ x, x])) <= 1
    problem = po.Problem(po.Minimize(po.sum_squares(x)), [po.sum(x) == 1, limit])
    assert problem.solve() == pytest.approx(1 / size)
