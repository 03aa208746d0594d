"""Our own tree on sums of ratios and products, judged by a dense grid. SCIP is not allowed."""

import numpy as np
import pytest

import pseudoopt as po
from tests.random_models import NUMPY

pytestmark = pytest.mark.usefixtures("without_scip")

OBJECTIVES = {
    "linear ratios": lambda m, x, y: -(3 * x + 1) / (y + x + 0.5) - (2 * y + 1) / (3 * x + 0.4),
    "numerators that change sign": lambda m, x, y: (x - y) / (x + 1) + (y - 1.5) / (y + 2 * x + 1),
    "convex over concave": lambda m, x, y: (
        (m.exp(x) + y) / m.sqrt(y + 1) + (m.abs(y - 1) + 2) / (x + 1)
    ),
    "a divisor that reaches zero": lambda m, x, y: (m.abs(x - 1) + y + 1) / y - y / (x + 2),
    "efficiencies": lambda m, x, y: -m.log(1 + 9 * x) / (0.3 + x) - m.log(1 + 4 * y) / (1 + x + y),
    "a gain of either sign less a kink": lambda m, x, y: (
        (0.5 * x - y + 0.2) / m.sqrt(x * x + 2 * y * y + 0.1) + 0.3 * m.abs(x - 1)
    ),
    "a product of convex terms": lambda m, x, y: (x * x + 0.5) * ((y - 2) ** 2 + 1) - 2 * x + y,
    "a product of affine terms": lambda m, x, y: (x - y - 0.3) * (x + 2 * y - 2) + m.exp(x) / 4,
    "a negative square": lambda m, x, y: m.exp(x) + m.exp(y) - 2 * (x - y + 0.2) ** 2,
}


def on_triangle(objective, scale=1.0):
    z = po.Variable(2, bounds=[0, 2])
    return po.Problem(po.Minimize(scale * objective(po, z[0], z[1])), [po.sum(z) <= 3])


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_optimum_is_proved(name, scale):
    x, y = np.meshgrid(*[np.linspace(0, 2, 1001)] * 2)
    y[y == 0] = 1e-12
    least = scale * OBJECTIVES[name](NUMPY, x, y)[x + y <= 3 + 1e-12].min()
    problem = on_triangle(OBJECTIVES[name], scale)
    problem.solve(global_search=True)
    result = problem.result
    assert (result.status, result.evidence) == ("optimal", "our own branch and bound")
    assert result.bound <= least + 1e-12 * abs(least)
    assert result.value == pytest.approx(least, rel=2e-5)


def test_without_the_option_the_answer_is_local_and_the_warning_names_it():
    problem = on_triangle(OBJECTIVES["linear ratios"])
    with pytest.warns(po.NotProvedWarning, match="global_search=True"):
        problem.solve()
    assert problem.status == "stationary"
    assert "branch" not in problem.explain()


def test_a_model_for_scip_keeps_its_local_answer_and_names_the_extra():
    x = po.Variable(bounds=[-2, 2])
    problem = po.Problem(po.Minimize(po.sin(5 * x) * po.cos(x)))
    with pytest.warns(po.NotProvedWarning, match=r"pseudoopt\[global\]"):
        problem.solve(global_search=True)
    assert problem.status == "stationary"
    assert problem.value == pytest.approx(np.sin(5 * x.value) * np.cos(x.value))


def test_a_proved_model_is_not_branched_on():
    x = po.Variable(nonneg=True)
    problem = po.Problem(po.Maximize(x / (x + 1)), [x <= 3])
    assert problem.solve(global_search=True) == pytest.approx(0.75)
    assert "branch" not in problem.result.method


def test_explain_names_what_is_branched_on():
    x = po.Variable(2, "x", bounds=[0, 1])
    ratios = [x[0] / (x[1] + 1), (x[1] + 1) / (3 * x[0] + 1)]
    problem = po.Problem(po.Maximize(ratios[0] + ratios[1]))
    problem.solve(global_search=True)
    assert f"Method: branch and bound on {ratios[0]}; {ratios[1]}, because" in problem.explain()


@pytest.mark.parametrize(
    "options", [{"global_search": "yes"}, {"global_search": True, "method": "gda"}]
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(po.ModelError, match="global_search"):
        on_triangle(OBJECTIVES["linear ratios"]).solve(**options)
