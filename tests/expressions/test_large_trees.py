"""Long and heavily shared expressions, which recursion or a walk of every path would not finish."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pseudoopt as po
from tests.compiler.lowered import Lowered


def long_sum():
    x, total = po.Variable(50, value=np.linspace(-1, 1, 50)), 0
    for i in range(5000):
        total = total + po.exp(x[i % 50] - i / 5000)
    terms = np.exp(x.value - np.arange(5000).reshape(100, 50) / 5000)
    return total, terms.sum(), terms.sum(axis=0)


def nested(levels, step, slope):
    expr = x = po.Variable(value=0.3)
    value, derivative = x.value, 1.0
    for _ in range(levels):
        expr, value, derivative = step(po, expr), step(np, value), derivative * slope(value)
    return expr, value, [derivative]


CASES = {
    "long sum": long_sum,
    "doubling": lambda: nested(50, lambda m, e: e + e, lambda v: 2),
    "reused": lambda: nested(50, lambda m, e: e + m.exp(-e), lambda v: 1 - np.exp(-v)),
    "deep": lambda: nested(1500, lambda m, e: m.log1p(e), lambda v: 1 / (1 + v)),
}


@pytest.mark.parametrize("name", CASES)
def test_it_lowers_prints_and_copies(name):
    expr, value, gradient = CASES[name]()
    lowered = Lowered(expr)
    assert_allclose(lowered.value(), value)
    assert_allclose(lowered.gradient(), gradient)
    assert len(str(expr)) < 2000
    for twin in (pickle.loads(pickle.dumps(expr)), copy.deepcopy(expr)):
        assert_allclose(twin.value, value)
        assert twin.variables()[0] is not expr.variables()[0]


def test_copies_share_their_variables():
    x = po.Variable(2, bounds=(0, [1, np.inf]))
    model = x, po.Minimize(po.sum_squares(x)), po.Simplex(x)
    twin, objective, constraint = pickle.loads(pickle.dumps(model))
    twin.value = [1, 2]
    assert objective.value == 5
    assert_allclose(constraint.violation(), [0, 0, 2])
    assert x.value is None
