"""Limits, Ctrl-C, callbacks and progress, for each of the three searches."""

import itertools
import signal
import threading
import weakref

import numpy as np
import pytest

import pseudoopt as po


def cubic(size=5):
    """Only SCIP serves it."""
    random = np.random.default_rng(0)
    matrix, shift = random.standard_normal((size, size)), random.standard_normal(size)
    x = po.Variable(size, bounds=[-1, 1])
    return po.Problem(po.Maximize(po.norm1(matrix @ x - shift) + po.sum(x**3)))


def ratios(count=3):
    random = np.random.default_rng(0)
    tops, bottoms = random.random((2, count, 3 * count))
    x = po.Variable(3 * count, nonneg=True)
    limits = [random.random((2 * count, x.size)) @ x <= 5]
    return po.Problem(po.Maximize(po.sum((tops @ x + 0.5) / (bottoms @ x + 1))), limits)


def knapsacks(size=12):
    weights = np.random.default_rng(0).integers(1, 1000, (size // 6, size))
    z = po.Variable(size, boolean=True)
    return po.Problem(po.Maximize(weights.sum(0) @ z), [weights @ z <= weights.sum(1) / 2])


SEARCHES = {"scip": cubic, "tree": ratios, "highs": knapsacks}
ENDLESS = {"scip": 60, "tree": 10, "highs": 120}


@pytest.fixture(params=SEARCHES)
def name(request):
    return request.param


def is_searching(iteration):
    return np.isnan(iteration.step) and np.isfinite(iteration.value + iteration.residual)


def test_results_repeat_and_progress_is_shown(name, capsys):
    first, second, seen = SEARCHES[name](), SEARCHES[name](), []
    first.solve(global_search=True, verbose=True, callback=seen.append)
    second.solve(global_search=True)
    assert first.status == "optimal"
    assert (first.value, first.result.bound) == (second.value, second.result.bound)
    assert np.array_equal(first.variables()[0].value, second.variables()[0].value)
    assert len(seen) == first.result.iterations == second.result.iterations
    lines = capsys.readouterr().out.splitlines()
    assert any(line.split()[:5] == ["nodes", "best", "value", "bound", "gap"] for line in lines)
    _, value, bound, gap, _ = map(float, lines[-1].split())
    assert (value, bound) == pytest.approx((first.value, first.result.bound), rel=1e-9)
    assert gap <= 1e-6


@pytest.mark.parametrize("by_interrupt", [False, True])
def test_a_stopped_search_keeps_a_true_point_and_bound(name, by_interrupt):
    def stop(iteration):
        if is_searching(iteration) and by_interrupt:
            raise KeyboardInterrupt
        return is_searching(iteration)

    problem = SEARCHES[name]()
    if by_interrupt:
        with pytest.raises(KeyboardInterrupt):
            problem.solve(global_search=True, callback=stop)
    else:
        problem.solve(global_search=True, callback=stop)
    stopped = problem.result
    assert stopped.status == "user_limit"
    assert stopped.value == pytest.approx(problem.objective.expr.value)
    best = problem.solve(global_search=True)
    assert problem.status == "optimal"
    assert stopped.value <= best <= stopped.bound


def test_the_time_limit_ends_an_endless_search(name):
    problem = SEARCHES[name](ENDLESS[name])
    problem.solve(global_search=True, time_limit=0.7)
    assert problem.status == "user_limit"
    assert "time limit" in problem.result.message


def test_a_real_signal_ends_an_endless_search(name):
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    calls = itertools.count()

    def arm(iteration):
        if is_searching(iteration) and not next(calls):
            timer.start()

    problem = SEARCHES[name](ENDLESS[name])
    with pytest.raises(KeyboardInterrupt):
        problem.solve(global_search=True, callback=arm)
    assert problem.status == "user_limit"
    assert problem.value <= problem.result.bound < np.inf


def test_a_signal_that_lands_in_a_finaliser_ends_the_search(name):
    calls = itertools.count()

    def drop_something(iteration):
        if is_searching(iteration) and not next(calls):
            weakref.finalize(set(), signal.raise_signal, signal.SIGINT)

    problem = SEARCHES[name](ENDLESS[name])
    with pytest.raises(KeyboardInterrupt):
        problem.solve(global_search=True, callback=drop_something, time_limit=30)
    assert problem.status == "user_limit"
    assert "interrupt" in problem.result.message
    assert problem.value <= problem.result.bound < np.inf


def test_the_iteration_limit_counts_nodes():
    problem = ratios()
    problem.solve(global_search=True, max_iters=5)
    assert (problem.status, problem.result.iterations) == ("user_limit", 5)
