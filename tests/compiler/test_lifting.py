"""Every atom that SCIP is given, against its own values on a grid."""

import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.analysis.lifted_ranges import LiftedRanges
from pseudoopt.checker.cells import Cells
from pseudoopt.forms.intervals import Interval

INDEFINITE = np.array([[1.0, 2.0], [2.0, -1.0]])
EXPRESSIONS = {
    "product": lambda z: po.prod(po.hstack([z, z[0] - 1])),
    "quotient": lambda z: (z[0] - z[1]) / (z[0] * z[1] - 7),
    "saturation": lambda z: z[0] ** 2 / (3 + 2 * z[0] ** 2),
    "powers": lambda z: (z[0] - 1) ** 3 - z[1] ** 1.5 + z[1] ** -2 + (z[0] - 3) ** -3,
    "kinks": lambda z: po.abs(z[0] - 1) - po.pos(z[1] - 1) + po.max(po.hstack([z, 1.2])),
    "huber": lambda z: po.huber(z[0] - z[1], 0.5),
    "norms": lambda z: po.norm(z - 1) - po.pnorm(z - 1, 3) + po.pnorm(z, 0.5),
    "means": lambda z: po.geo_mean(z, [1, 3]),
    "quadratics": lambda z: po.quad_form(z, INDEFINITE) + po.quad_form(z, np.eye(2) + 1),
    "quad_over_lin": lambda z: po.quad_over_lin(z - 1, z[0]),
    "logarithms": lambda z: po.log1p(z[0]) + po.logistic(z[1]) - po.log_sum_exp(z) + po.xexp(z[0]),
    "entropies": lambda z: po.entr(z[0]) + po.rel_entr(z[0], z[1]) + po.kl_div(z[1], z[0]),
    "waves": lambda z: po.sin(3 * z[0]) + po.cos(4 * z[1]) + po.tan(z[0] / 2),
    "hyperbolas": lambda z: po.sinh(z[0]) - po.cosh(z[1]) + po.tanh(z[0]) + po.asinh(-z[1]),
    "steps": lambda z: po.ceil(z[0]) - po.floor(2 * z[1]) + po.sign(z[0] - 1),
    "sum_largest": lambda z: po.sum_largest(po.hstack([z, 2 - z[0]]), 2),
}
EXACT = [name for name in EXPRESSIONS if name not in ("steps", "sum_largest", "entropies")]


def lifting(name):
    z = po.Variable(2, bounds=[0.2, 2.3])
    # The second term keeps the analyser from peeling the first.
    problem = po.Problem(po.Minimize(EXPRESSIONS[name](z) + z[0] * z[1]))
    return problem, z, Cells(problem._current().plain_instance(), np.zeros(2, dtype=bool))


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_the_ranges_hold_every_value_and_pin_it_at_a_point(name):
    with np.errstate(all="ignore"):
        _, _, cells = lifting(name)
        instance, lifted = cells.instance, cells.lifted
        ranges, whole = LiftedRanges(lifted), cells.restart()[0].box
        for x in np.random.default_rng(0).uniform(0.2, 2.3, (5, 2)):
            value = instance.at(x).scalar(instance.goal.core)
            box = Interval(whole.lo.copy(), whole.hi.copy())
            box.lo[1:3] = box.hi[1:3] = x
            lo, hi = (end[lifted.objective] for end in ranges.tightened(box))
            assert lo <= value <= hi
            assert name not in EXACT or hi - lo < 1e-9


@pytest.mark.parametrize("name", [name for name in EXPRESSIONS if name != "steps"])
def test_scip_proves_a_value_that_no_point_of_a_grid_beats(name):
    z = po.Variable(2, bounds=[0.2, 2.3])
    objective = EXPRESSIONS[name](z) + po.sin(3 * z[0] - 2 * z[1]) + 5
    problem = po.Problem(po.Minimize(objective))
    problem.solve(global_search=True)
    assert problem.status == "optimal"
    for z.value in np.stack(np.meshgrid(*[np.linspace(0.2, 2.3, 9)] * 2), -1).reshape(-1, 2):
        assert objective.value >= problem.result.bound
