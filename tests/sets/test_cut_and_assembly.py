import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.assembly import Curved, assemble, budget_envelope
from pseudoopt.sets.balls import EuclideanBall, TaxicabBall
from pseudoopt.sets.box import Box
from pseudoopt.sets.cut import CutSet
from pseudoopt.sets.ellipsoid import Ellipsoid
from pseudoopt.sets.polyhedron import Polyhedron
from tests.sets.reference import (
    SCALES,
    Conic,
    assert_nearest,
    check_projection,
    linear_constraints,
    maximise,
    polyhedron,
    stretched,
)

INF = np.inf


def assembled(p, curved=()):
    return assemble(p, curved, max_cuts=50)


def random_polyhedron(rng):
    """Nonempty, and often degenerate: many rows pass through one point, and some repeat."""
    size, count = rng.integers(2, 12), rng.integers(1, 8)
    inside = rng.normal(size=size)
    widths = [[0.5, 1], [0, 1, INF], [INF]][rng.choice(3, p=[0.5, 0.35, 0.15])]
    lower, upper = (inside + side * rng.choice(widths, size) for side in (-1, 1))
    rows = rng.normal(size=(count, size)) if rng.random() < 0.5 else np.ones((count, size))
    rows *= rng.random(rows.shape) < rng.choice([0.15, 0.5, 1])
    rows[np.arange(count), rng.integers(size, size=count)] = 1.0
    rows *= 10.0 ** rng.integers(-2, 3, (count, 1))
    is_equality = rng.random(count) < rng.choice([0, 0.3, 1], p=[0.3, 0.5, 0.2])
    slack = rng.choice([0, 0.3], count) * ~is_equality * np.abs(rows).max(axis=1)
    stored = scipy.sparse.csr_array(rows) if rng.random() < 0.3 else rows
    return Polyhedron(lower, upper, stored, rows @ inside + slack, is_equality)


def check_polyhedron(p, rng, scale=1.0):
    shape = assembled(stretched(p, scale))
    for distance in (1, 0.01, 1e4):
        v = distance * rng.normal(size=p.size)
        x = shape.project(scale * v) / scale
        assert_allclose(np.clip(x, p.lower, p.upper), x, rtol=1e-14)
        assert_nearest(p, v, np.clip(x, p.lower, p.upper))
    direction = rng.normal(size=p.size)
    expected, maximiser = maximise(p, direction)
    slack = 1e-8 * (1 + abs(expected)) if maximiser is not None else 0
    assert shape.support(direction) / scale >= expected - slack
    assert shape.support(direction, scale * x) / scale >= expected - slack
    assert budget_envelope(p)[0].support(direction) >= expected - slack
    is_bounded = np.isfinite(p.implied_box).all()
    if shape.is_closed_form or is_bounded:
        near = None if maximiser is None else scale * maximiser
        assert_allclose(shape.support(direction, near) / scale, expected, atol=slack)


@pytest.mark.parametrize("seed", [*range(60), 444, 1164])  # the last two have flat duals
def test_a_random_polyhedron(seed):
    rng = np.random.default_rng(seed)
    check_polyhedron(random_polyhedron(rng), rng, SCALES[seed % 3])


@pytest.mark.parametrize("seed", range(4))
def test_a_random_polyhedron_against_cvxpy(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(4, 8))
    p = polyhedron(-1, 1, rows, rows @ rng.uniform(-0.5, 0.5, 8), [True, False, False, False])
    check_projection(lambda s: assembled(stretched(p, s)), Conic(8, linear_constraints(p)), rng)


@pytest.mark.parametrize("seed", range(8))
def test_many_rows_through_one_point(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(3 * (seed % 2), size=(45, 40)) * 10 ** rng.uniform(-1, 1, 40)
    inside, is_equality = rng.random(40) * (rng.random(40) < 0.7), rng.random(45) < 0.15
    limits = rows @ inside + ~is_equality * rng.integers(2, size=45)
    check_polyhedron(polyhedron(0, 1, rows, limits, is_equality), rng)


def transport(side):
    return np.vstack([np.kron(np.eye(side), np.ones(side)), np.kron(np.ones(side), np.eye(side))])


DEGENERATE = {
    "redundant equalities": polyhedron(0, INF, transport(4), 1, True),
    "repeated rows": polyhedron(0, 1, np.ones((3, 5)), 2, [True, True, False]),
    "opposite rows": polyhedron(0, 1, [[1, 2, 3], [-1, -2, -3]], [2, -2], False),
    "a corner": polyhedron(0, 0.25, [[1, 1, 1, 1], [1, 1, 0, 0]], [1, 0.5], [True, False]),
    "the origin": polyhedron(0, INF, [[1, 2, 3], [1, -1, 0]], 0, [False, True]),
    "a point from rows": polyhedron(-INF, INF, [[1, 0], [0, 1], [-1, -1]], [1, 2, -3], False),
    "a cone": polyhedron(-INF, INF, np.eye(4, 5) - np.eye(4, 5, 1), 0, False),
    "nearly parallel rows": polyhedron(0, 1, [[1, 1, 1], [1, 1, 1.0001]], [1, 1.00005], True),
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("name", DEGENERATE)
def test_a_degenerate_polyhedron(name, scale):
    check_polyhedron(DEGENERATE[name], np.random.default_rng(0), scale)


def test_sector_limits_on_capped_weights():
    rng = np.random.default_rng(0)
    sectors = rng.integers(20, size=2000) == np.arange(20)[:, None]
    p = polyhedron(0, 0.01, [np.ones(2000), *sectors], [1] + [0.055] * 20, np.arange(21) == 0)
    check_polyhedron(p, rng)


class CountingBox(Box):
    calls = 0

    def project(self, v):
        self.calls += 1
        return super().project(v)


EMPTY = {
    "beyond the box": polyhedron(0, 1, [[1, 1, 1], [1, -1, 0]], [4, 0], True),
    "opposite rows": polyhedron(-INF, INF, [[1, 2], [-1, -2]], [1, -2], False),
    "clashing equalities": polyhedron(0, INF, np.ones((2, 3)), [1, 2], True),
    "tight sectors": polyhedron(0, 1, [[1, 1, 1], [1, 1, 0], [0, 0, 1]], [1, 0.5, 0.4], [1, 0, 0]),
    "barely": polyhedron(0, 1, [[1, 1, 1], [1, 1, 0], [0, 0, 1]], [1, 0.5, 0.49999], [1, 0, 0]),
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("name", EMPTY)
def test_an_empty_set_is_refused_in_few_steps(name, scale):
    p = stretched(EMPTY[name], scale)
    base = CountingBox(p.lower, p.upper)
    with pytest.raises(InnerSolverError):
        CutSet(base, p.rows, p.limits, p.is_equality).project(np.zeros(p.size))
    assert base.calls < 200


def test_a_row_that_the_box_cannot_meet_is_refused_at_once():
    with pytest.raises(InnerSolverError, match="cannot be met"):
        assembled(polyhedron(0, 0.1, np.ones((1, 5)), 1, True))


CURVED = {
    "ball": (lambda s: EuclideanBall(np.zeros(4), s), cp.norm),
    "l1 ball": (lambda s: TaxicabBall(np.zeros(4), s), cp.norm1),
    "ellipsoid": (
        lambda s: Ellipsoid(np.arange(1.0, 5) ** 2, np.zeros(4), s**2),
        lambda x: cp.norm(cp.multiply(np.arange(1, 5), x)),
    ),
}


@pytest.mark.parametrize("name", CURVED)
def test_a_curved_set_cut_by_rows(name):
    block, size_of = CURVED[name]
    rows = [[1, 1, 1, 1, 1, 0], [1, -1, 0, 0, 0, 0]]
    p = polyhedron([-INF] * 4 + [0, 0], [INF] * 4 + [0.2, 1], rows, [0.7, 0.1], [True, False])

    def make(s):
        curved = Curved(np.arange(4), block(s), np.full(4, -s), np.full(4, s))
        return assembled(stretched(p, s), [curved])

    rng = np.random.default_rng(0)
    reference = Conic(6, lambda x: [*linear_constraints(p)(x), size_of(x[:4]) <= 1])
    check_projection(make, reference, rng)
    direction = rng.normal(size=6)
    expected = reference.support(direction)
    assert expected - 1e-7 <= make(1.0).support(direction) <= expected + 1e-5


@pytest.mark.parametrize(
    ("p", "description"),
    [
        (polyhedron(0, INF, np.ones((1, 3)), 1, True), "a simplex"),
        (polyhedron(0, 0.5, np.ones((1, 3)), 1, True), "a box with one linear row"),
        (polyhedron(0, 1, transport(3)[:3], 1, True), "3 blocks, each a box with one linear row"),
        (polyhedron(-INF, INF, transport(3), 1, True), "an affine subspace"),
        (polyhedron(0, 1, transport(3), 1, True), "a box cut by 6 linear rows"),
        (polyhedron(0, INF, [[1, 0, 1]], 1, False), "a simplex with a budget × a box"),
    ],
)
def test_the_cheapest_form_is_chosen(p, description):
    assert assembled(p).description == description


def test_too_many_rows_have_no_fast_projection():
    assert assemble(polyhedron(0, 1, transport(3), 1, True), [], max_cuts=5) is None
