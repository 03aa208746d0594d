"""`integer=` and `boolean=` reach the flat unknowns, natively and through the bridge."""

import cvxpy as cp
import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.compiler.lowering import Lowering


@pytest.mark.parametrize("m", [po, cp])
def test_masks_and_bounds(m):
    x = m.Variable((2, 2), integer=[(0, 1), (1, 1)])
    y, z = m.Variable(2, boolean=[(1,)]), m.Variable(boolean=True)
    problem = m.Problem(m.Minimize(m.sum(x) + m.sum(y) + z))
    lowering = Lowering([(problem if m is po else po.from_cvxpy(problem)).objective.expr])
    lowering.refresh()
    assert lowering.integers().tolist() == [False, True, False, True, False, True, True]
    lower, upper = lowering.bounds()
    assert lower.tolist() == [-np.inf] * 5 + [0, 0]
    assert upper.tolist() == [np.inf] * 5 + [1, 1]
