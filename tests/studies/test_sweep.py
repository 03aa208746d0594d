import io
import math
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import pseudoopt as po

COSTS = list(np.linspace(1, 9, 20))


@pytest.fixture
def model():
    """(x² + cost) / (scale·x) is least at x = √cost, where it is 2√cost / scale."""
    x = po.Variable(bounds=(0.1, 10), name="x")
    cost, scale = po.Parameter(nonneg=True, name="cost"), po.Parameter(name="scale", value=1.0)
    problem = po.Problem(po.Minimize((po.square(x) + cost) / (scale * x)), [x <= 9])
    return SimpleNamespace(problem=problem, x=x, cost=cost, scale=scale)


def assert_solved(model, results, costs=COSTS):
    assert [result.status for result in results] == ["optimal"] * len(costs)
    assert [result.value for result in results] == pytest.approx(2 * np.sqrt(costs), rel=1e-6)
    assert [result.values[model.x] for result in results] == pytest.approx(np.sqrt(costs), rel=2e-3)
    assert all(result.values["x"] is result.values[model.x] for result in results)


def fatal(number, marker=None):
    """A number that ends the worker that reads it: always, or only until `marker` exists."""
    caller = os.getpid()

    class Fatal:  # local, so that Dask sends it by value
        def __float__(self):
            if os.getpid() != caller and not (marker and marker.exists()):
                if marker:
                    marker.touch()
                os._exit(1)
            return number

    return Fatal()


class Inline(Executor):
    _max_workers, tasks = 2, 0

    def submit(self, function, /, *args):
        self.tasks += 1
        future = Future()
        future.set_result(function(*args))
        return future


def process_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"))


@pytest.fixture(params=["here", "threads", "processes"])
def executor(request):
    if request.param == "here":
        yield None
        return
    with ThreadPoolExecutor(4) if request.param == "threads" else process_pool() as pool:
        yield pool


def test_results_come_in_order_and_leave_the_model_as_it_was(model, executor):
    model.cost.value = 4.0
    model.problem.solve()
    before, filters = model.problem.result, list(warnings.filters)
    model.x.value = 7.0
    assert_solved(model, model.problem.sweep({model.cost: COSTS}, executor))
    assert (model.cost.value, model.x.value) == (4, 7)
    assert model.problem.result is before
    assert warnings.filters == filters


def test_a_bad_value_loses_no_other_point(model, executor):
    results = model.problem.sweep({model.cost: [1, np.nan, 4, -1, [1, 2], None, 9]}, executor)
    assert_solved(model, results[::2][:2] + results[-1:], [1, 4, 9])
    for place, cause in {1: "NaN", 3: "nonnegative", 4: "shape", 5: "no value"}.items():
        assert results[place].status == "solver_error"
        assert cause in results[place].message
        assert results[place].values[model.x] is None


def test_an_exception_in_a_solve_loses_no_other_point(model):
    def callback(iteration):
        if iteration.value > 10:
            raise OverflowError("too dear")

    results = model.problem.sweep({model.cost: [1, 64, 4]}, callback=callback, warm_start=False)
    assert results[1].message == "OverflowError: too dear"
    assert_solved(model, results[::2], [1, 4])


def test_an_infeasible_point_keeps_its_own_status():
    x, floor = po.Variable(), po.Parameter()
    results = po.Problem(po.Minimize(x), [x >= floor, x <= 2]).sweep({floor: [1, 3, 0.5]})
    assert [result.status for result in results] == ["optimal", "infeasible", "optimal"]
    assert [result.value for result in results] == pytest.approx([1, np.inf, 0.5])


def test_parameters_are_zipped_and_may_be_named(model):
    results = model.problem.sweep({"cost": iter([1, 4, 9]), model.scale: np.array([1, 2, 6])})
    assert [result.value for result in results] == pytest.approx([2, 2, 1])


def test_rows_are_the_values_of_a_vector_parameter():
    pandas = pytest.importorskip("pandas")
    x, goal = po.Variable(2, nonneg=True), po.Parameter(2)
    problem = po.Problem(po.Minimize(po.sum_squares(x - goal)))
    rows = np.array([[1.0, -2], [-3, 4], [5, -6]])
    for table in (rows, pandas.DataFrame(rows)):
        answers = [result.values[x] for result in problem.sweep({goal: table})]
        assert np.array(answers) == pytest.approx(np.maximum(rows, 0), abs=1e-3)


def test_no_points_give_no_results(model, executor):
    assert model.problem.sweep({model.cost: []}, executor) == []


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ({"cost": [1, 2], "scale": [1]}, {}, "cost has 2, scale has 1"),
        ({"cost": 3}, {}, "list of values for cost"),
        ({"scale": [1]}, {}, "cost has no value"),
        ({"price": [1]}, {}, "'cost', 'scale'"),
        ({po.Parameter(name="cost"): [1]}, {}, "not a parameter of this problem"),
        ({}, {}, "needs a dict"),
        ([1, 2], {}, "needs a dict"),
        ({"cost": [1]}, {"tolerance": 1}, "no option 'tolerance'"),
        ({"cost": [1]}, {"executor": 4}, "Executor or a Dask client"),
    ],
)
def test_a_malformed_sweep_is_refused(model, values, options, words):
    with pytest.raises(po.ModelError, match=words):
        model.problem.sweep(values, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "CLARABLE"}, "CLARABLE"),
        ({"method": "gda", "step": -1.0}, "step=-1.0"),
        ({"method": "gda", "stepp": 1.0}, "no option 'stepp'"),
        ({"method": "sgda", "batch_size": 0}, "batch_size=0"),
        ({"method": "asdm", "rule": 3}, "rule=3"),
        ({"tol": 2}, "tol=2"),
    ],
)
def test_a_bad_option_is_refused_whatever_the_points(model, executor, options, words):
    with pytest.raises(po.ModelError, match=words):
        model.problem.sweep({model.cost: [np.nan]}, executor, **options)


@pytest.mark.parametrize("options", [{"solver": "clarabel"}, {"method": "gda", "step": 0.5}])
def test_a_good_option_and_a_bad_first_value_lose_one_point(model, executor, options):
    results = model.problem.sweep({model.cost: [np.nan, 1, 4]}, executor, **options)
    assert results[0].status == "solver_error"
    assert_solved(model, results[1:], [1, 4])


def test_a_method_that_serves_no_point_is_refused(model, executor):
    with pytest.raises(po.ModelError, match="'asdm' cannot serve this model"):
        model.problem.sweep({model.cost: [1, 4]}, executor, method="asdm")


def test_a_method_that_cannot_serve_one_point_loses_only_that(executor):
    x, bend = po.Variable(bounds=(1, 2)), po.Parameter()
    problem = po.Problem(po.Minimize(bend * po.exp(x) + po.square(x)))
    concave, convex = problem.sweep({bend: [-1, 1]}, executor, method="conic")
    assert concave.status == "solver_error" and "cannot serve" in concave.message
    assert convex.value == pytest.approx(np.e + 1)


def test_values_that_all_spoil_the_model_are_no_error():
    x, divisor = po.Variable(bounds=(1, 2)), po.Parameter()
    (result,) = po.Problem(po.Minimize(x / divisor)).sweep({divisor: [0]}, solver="CLARABEL")
    assert result.status == "solver_error" and "zero" in result.message


def test_checking_the_options_leaves_a_generator_unused():
    x, goal, random = po.Variable(2), po.Parameter(), np.random.default_rng(0)
    problem = po.Problem(po.Minimize(po.mean(po.square(np.ones((4, 2)) @ x - goal))))
    problem.sweep({goal: []}, method="sgda", batch_size=2, seed=random)
    assert random.random() == np.random.default_rng(0).random()


def test_an_exception_from_an_option_is_each_points_own(executor):
    x, goal = po.Variable(), po.Parameter()
    problem = po.Problem(po.Minimize(po.square(x - goal)))
    (result,) = problem.sweep({goal: [1]}, executor, method="proximal", regularization=math.log)
    assert result.status == "solver_error" and result.message.startswith("ValueError")


def test_the_model_is_sent_once_to_a_chunk_of_warm_starts():
    x, goal, executor = po.Variable(30), po.Parameter(), Inline()
    loss = po.sum(po.exp(np.linspace(1, 2, 30) * x)) + po.sum_squares(x - goal)
    results = po.Problem(po.Minimize(loss)).sweep({goal: [3.0] * 20}, executor)
    assert executor.tasks == 2
    steps = [result.iterations for result in results]
    assert steps[0] == steps[10] > max(steps[1:10] + steps[11:])


def test_unproved_points_share_one_warning(executor):
    x, tilt = po.Variable(bounds=(-2, 2), value=1.0), po.Parameter()
    problem = po.Problem(po.Minimize(x**4 - 2 * x**2 + tilt * x))
    with pytest.warns(po.NotProvedWarning, match="3 of 3 points") as caught:
        problem.sweep({tilt: [0.1, 0.2, 0.3]}, executor)
    assert sum(warning.category is po.NotProvedWarning for warning in caught) == 1


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(model, monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    model.problem.sweep({model.cost: [1, 2, 3]})
    assert "/3" in stream.getvalue() if is_terminal else stream.getvalue() == ""


class ExitsWhenUnpickled:
    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.parametrize(
    ("value", "cause"), [(ExitsWhenUnpickled(), "BrokenProcessPool"), (lambda: 1, "pickle")]
)
def test_a_point_that_a_process_pool_cannot_take_loses_no_other(model, value, cause):
    with process_pool() as pool:
        results = model.problem.sweep({model.cost: [*COSTS[:5], value, *COSTS[5:]]}, pool)
    lost = results.pop(5)
    assert lost.status == "solver_error"
    assert cause in lost.message
    assert_solved(model, results)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    import dask

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # Dask would otherwise let one task kill four workers before it gave up on it.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, silence_logs=100, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_dask_worker_killed_mid_run_loses_nothing(model, client, tmp_path):
    marker = tmp_path / "killed"
    costs = [*COSTS[:5], fatal(COSTS[5], marker), *COSTS[6:]]
    assert_solved(model, model.problem.sweep({model.cost: costs}, client))
    assert marker.exists()


def test_a_point_that_kills_every_dask_worker_loses_only_itself(model, client):
    results = model.problem.sweep({model.cost: [*COSTS[:5], fatal(1.0), *COSTS[5:]]}, client)
    lost = results.pop(5)
    assert lost.status == "solver_error"
    assert "KilledWorker" in lost.message
    assert_solved(model, results)
