"""The time limit and Ctrl-C reach the solvers and the analyser. No test here reads a clock."""

import _thread
import threading

import numpy as np
import pytest
import scipy.sparse

import pseudoopt as po
from pseudoopt.backends import clarabel, highs
from pseudoopt.backends.program import ConeProgram, Cones, Ending
from pseudoopt.backends.waiting import within_budget
from pseudoopt.budget import Budget, LimitReached


def program(rows, offset, cost, cones, lower=-np.inf, upper=np.inf, **more):
    bounds = (np.full(len(cost), side, dtype=float) for side in (lower, upper))
    matrix = scipy.sparse.csc_array(np.array(rows, dtype=float))
    return ConeProgram(
        np.array(cost, float), matrix, np.array(offset, float), cones, *bounds, **more
    )


@pytest.mark.parametrize("backend", [clarabel, highs])
def test_signs_and_endings(backend):
    solution = backend.solve(program([[1, 1], [1, 0]], [-3, -1], [2, 1], Cones(1, 1)), Budget())
    assert solution.ending is Ending.SOLVED
    assert solution.primal == pytest.approx([1, 2]) and solution.dual == pytest.approx([1, 1])
    solution = backend.solve(program([[1, 1], [-1, -1]], [-3, 2], [0, 0], Cones(0, 2)), Budget())
    assert solution.ending is Ending.INFEASIBLE
    assert solution.dual / solution.dual[0] == pytest.approx([1, 1]) and solution.dual[0] > 0
    solution = backend.solve(program([[1, -1]], [0], [-1, 0], Cones(1, 0)), Budget())
    assert solution.ending is Ending.UNBOUNDED
    assert solution.primal / solution.primal[0] == pytest.approx([1, 1]) and solution.primal[0] > 0


def test_a_model_that_highs_refuses_is_a_failure_and_not_infeasible():
    assert (
        highs.solve(program([[1e20, 1]], [-5], [1, 1], Cones(0, 1), 0), Budget()).ending
        is Ending.FAILED
    )


def test_integers_and_semidefinite_cones_pass_through():
    whole = program([[-2]], [7], [-1], Cones(0, 1), is_integer=np.array([True]))
    assert highs.solve(whole, Budget()).primal == pytest.approx([3])
    square = program([[1], [0], [1]], [0, 2 * np.sqrt(2), 0], [1], Cones(semidefinite=(2,)))
    assert clarabel.solve(square, Budget()).primal == pytest.approx([2])  # [[t, 2], [2, t]]


LARGE = program(np.ones((300, 300)), np.zeros(300), np.ones(300), Cones(0, 300))


def test_the_wait_for_a_solver_ends_at_the_limit_and_tells_it_to_stop():
    told = []
    with pytest.raises(LimitReached):
        within_budget(LARGE, Budget(0.2), lambda stop: (told.append(stop), stop.wait(30)))
    assert told[0].is_set()


def test_an_interrupt_ends_the_wait_too():
    told = []

    def solve(stop):
        told.append(stop)
        _thread.interrupt_main()
        stop.wait(30)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread is interrupted")
    with pytest.raises(KeyboardInterrupt):
        within_budget(LARGE, Budget(), solve)
    assert told[0].is_set()


def needs_solves_to_analyse():
    x = po.Variable(2)
    return po.Problem(
        po.Minimize(1 / (2 - x[0])),
        [x[0] + x[1] <= 1, x[0] - x[1] <= 1, x[0] + 2 * x[1] >= -3, x[0] - 2 * x[1] >= -3],
    )


def test_a_limit_during_analysis_leaves_the_model_usable():
    problem = needs_solves_to_analyse()
    assert problem.solve(time_limit=0) is None
    assert problem.status == "user_limit"
    assert problem.solve() == pytest.approx(0.2)


def test_an_interrupt_during_analysis_is_a_limit(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    problem = needs_solves_to_analyse()
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(highs, "solve", interrupted)
        problem.solve()
    assert problem.status == "user_limit"
    assert problem.solve() == pytest.approx(0.2)


@pytest.mark.parametrize("method", ["bisection", "dinkelbach"])
def test_a_limit_keeps_the_point_and_the_bound(method):
    x = po.Variable(3, bounds=(0, 2))
    problem = po.Problem(po.Minimize((po.norm1(x - [0.5, 1, 1.5]) + 1) / (po.sum(x) + 1)))
    problem.solve(method, max_iters=1)
    assert problem.status == "user_limit"
    assert 0 < problem.result.bound <= 0.25 <= problem.value + 1e-12


@pytest.mark.parametrize("solver", ["OSQP", "HIGHS", "SCS", "CLARABEL"])
def test_a_named_solver_gets_a_quadratic_program_as_one(solver):
    x = po.Variable(2, nonneg=True)
    problem = po.Problem(po.Minimize(po.quad_form(x, np.diag([1.0, 3]))), [po.sum(x) == 1])
    assert problem.solve(solver=solver) == pytest.approx(0.75, rel=1e-6)
    assert problem.status == "optimal"
