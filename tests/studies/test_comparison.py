"""`compare`, and the plots."""

import sys

import numpy as np
import pytest

import pseudoopt as po


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def model(sense=1):
    x = po.Variable(2, nonneg=True)
    x.value = np.array([3.0, 2.0])
    cost = (x[0] - 1) ** 2 + 4 * (x[1] + 1) ** 2
    return po.Problem(po.Minimize(cost) if sense > 0 else po.Maximize(-cost), [x <= 5]), x


def test_each_method_gets_the_same_start_and_the_problem_is_left_alone():
    problem, x = model()
    table = po.compare(problem, {"auto": {}, "slow": {"method": "gd", "step": 0.01}}, max_iters=50)
    assert problem.result is None and problem.constraints[0].dual_value is None
    assert list(x.value) == [3, 2]
    assert table["auto"].value == pytest.approx(4)
    problem.solve("gd", step=0.01, max_iters=50)
    assert list(table["slow"].history.value) == list(problem.result.history.value)
    heading, first, second = map(str.split, str(table).splitlines())
    assert heading[:3] == ["method", "status", "value"]
    assert first[:3] == ["auto", "optimal", "4"] and second[:2] == ["slow", "user_limit"]


@pytest.mark.parametrize("methods", [[], ["gda", "asdm"], ["gda", "nope"], {"gd": 0.1}, [3]])
def test_a_mistake_is_raised_before_any_run(methods):
    (problem, x), seen = model(), []
    with pytest.raises(po.ModelError):
        po.compare(problem, methods, callback=seen.append)
    assert not seen and list(x.value) == [3, 2]


@pytest.mark.parametrize("sense", [1, -1])
def test_plots_show_the_distance_from_the_best_value(pyplot, sense):
    table = po.compare(model(sense)[0], {"gd": {"step": 0.01, "max_iters": 5}, "gda": {}})
    distance, step, _ = table.plot().axes
    np.testing.assert_allclose(distance.lines[0].get_ydata(), sense * table["gd"].history.value - 4)
    np.testing.assert_array_equal(step.lines[1].get_ydata(), table["gda"].history.step)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"method": "conic"}, {"method": "gd", "max_iters": 0}])
def test_any_result_can_be_drawn(pyplot, options):
    problem, _ = model()
    problem.solve(**options)
    figure = problem.result.plot()
    figure.canvas.draw()
    assert problem.status in figure.get_suptitle()


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        po.Result("optimal", 0.0).plot()
