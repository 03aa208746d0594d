"""Leaves that CVXPY knows by their id, and expressions of which no entry is used."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import pseudoopt as po

NOTHING = np.zeros(0)


def in_place(problem):
    po.register_cvxpy()
    return problem.solve(method="pseudoopt")


def converted(problem):
    return po.from_cvxpy(problem).solve()


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture(params=[in_place, converted])
def solve(request):
    return request.param


def test_a_copied_variable_is_the_same_variable(solve):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [copied(x >= [2, 3])])
    assert solve(problem) == pytest.approx(13)


def test_every_copy_gets_the_value_and_the_whole_multiplier():
    x = cp.Variable()
    floor = x >= 3
    twin = copied(floor)
    in_place(cp.Problem(cp.Minimize(cp.square(x)), [floor, twin]))
    assert [x.value, twin.variables()[0].value] == pytest.approx([3, 3])
    assert [floor.dual_value, twin.dual_value] == pytest.approx([6, 6], rel=1e-4)


def test_a_copied_parameter_follows_the_first(solve):
    x, level = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(x + level), [copied(x >= level)])
    level.value = 4.0
    assert solve(problem) == pytest.approx(problem.solve(solver="CLARABEL")) == 8


def test_one_id_with_two_shapes_is_refused():
    x = cp.Variable(2)
    stranger = cp.Variable(3, var_id=x.id)
    with pytest.raises(po.ModelError, match="one CVXPY id"):
        po.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [stranger >= 0]))


@pytest.mark.parametrize(
    "empty",
    [
        lambda x: x >= NOTHING,
        lambda x: x == NOTHING,
        lambda x: cp.NonNeg(x + NOTHING),
        lambda x: x <= np.inf,
    ],
)
@pytest.mark.parametrize(
    ("attributes", "low", "high"), [({"bounds": [4, 7]}, 4, 7), ({"nonpos": True}, -np.inf, 0)]
)
def test_a_variable_only_in_an_empty_constraint_gets_a_value(empty, attributes, low, high):
    x = cp.Variable(**attributes)
    assert in_place(cp.Problem(cp.Minimize(2), [empty(x)])) == 2
    assert low <= x.value <= high


@pytest.mark.parametrize(
    "zero",
    [
        lambda root: cp.sum(root[:0]),
        lambda root: cp.norm1(root[1] * NOTHING),
        lambda root: cp.sum(cp.hstack([root[2:], np.zeros(1)])),
    ],
)
def test_an_empty_term_keeps_its_domain(solve, zero):
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x) + zero(cp.sqrt(x - [2, 5]))))
    assert solve(problem) == pytest.approx(7, rel=1e-5)


@pytest.mark.parametrize("limit", [NOTHING, -np.inf])
def test_a_constraint_that_limits_nothing_keeps_its_domain(solve, limit):
    x = cp.Variable(nonneg=True)
    assert solve(cp.Problem(cp.Minimize(x), [cp.sqrt(x - 3) >= limit])) == pytest.approx(3, 1e-5)


def test_an_empty_sum_of_squares_keeps_its_divisor_positive(solve):
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(x + cp.quad_over_lin(NOTHING, x - 3)))
    assert solve(problem) == pytest.approx(3, rel=1e-5)


def test_an_empty_cone_is_refused():
    x = cp.Variable()
    with pytest.raises(po.ModelError, match="no entries"):
        po.from_cvxpy(cp.Problem(cp.Minimize(x), [cp.SOC(x, NOTHING)]))
