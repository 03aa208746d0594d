import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from pseudoopt.backends import highs
from pseudoopt.backends.program import ConeProgram, Cones
from pseudoopt.backends.simplex_forms import Dual, WithBounds
from pseudoopt.budget import Budget


def hinge_program(seed, days=80, size=5):
    """The least Σ pos(A·x) on a simplex, with a variable and two rows for each hinge."""
    data = np.round(np.random.default_rng(seed).normal(size=(days, size)), seed % 3)
    eye, budget = np.eye(days), np.append(np.ones(size), np.zeros(days))
    rows = np.vstack([budget, np.hstack([-data, eye]), np.hstack([0 * data, eye])])
    offset, lower = -np.eye(len(rows))[0], np.where(budget, 0.0, -np.inf)
    bounds = lower, np.full(lower.size, np.inf)
    cones = Cones(1, 2 * days)
    return ConeProgram(1 - budget, scipy.sparse.csc_array(rows), offset, cones, *bounds, bases={})


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_form_gives_back_a_point_and_its_multipliers(seed):
    program = hinge_program(seed)
    assert Dual.if_smaller(WithBounds(program).linear).linear.rows.shape == (5, 81)
    rows, bounds = program.rows.toarray(), np.column_stack([program.lower, program.upper])
    best = scipy.optimize.linprog(program.cost, -rows[1:], program.offset[1:], rows[:1], 1, bounds)
    for _ in range(2):  # the second starts from the first one's basis
        solution = highs.solve(program, Budget())
        assert program.cost @ solution.primal == pytest.approx(best.fun)
        assert (rows @ solution.primal + program.offset).min() >= -1e-9
        assert -program.offset @ solution.dual == pytest.approx(best.fun)
        assert min(solution.dual[1:].min(), (program.cost - solution.dual @ rows).min()) >= -1e-9
        assert list(program.bases) == [(5, 81)]
