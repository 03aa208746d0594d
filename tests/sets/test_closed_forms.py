import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.affine import AffineSubspace
from pseudoopt.sets.balls import EuclideanBall, TaxicabBall
from pseudoopt.sets.box import Box
from pseudoopt.sets.box_row import BoxRow
from pseudoopt.sets.boxed_taxicab import BoxedTaxicabBall
from pseudoopt.sets.cone import SecondOrderCone
from pseudoopt.sets.ellipsoid import Ellipsoid
from pseudoopt.sets.log_sum import LogSumSet
from pseudoopt.sets.long_short import LongShortSet
from pseudoopt.sets.product import ProductSet
from pseudoopt.sets.simplex import Simplex
from tests.sets.reference import (
    SCALES,
    Conic,
    assert_nearest,
    check_projection,
    check_support,
    maximise,
    polyhedron,
)

N = 6
_rng = np.random.default_rng(0)
C, W, A = _rng.normal(size=N), _rng.uniform(0.5, 2, N), _rng.normal(size=(3, N))
REDUNDANT = np.vstack([A, A[0] - 2 * A[1], 1e5 * A[2]])
Q = A.T @ A + 0.1 * np.eye(N)
ZERO, OPEN = np.zeros(N), np.full(N, np.inf)
HALF_OPEN = np.array([1, 2, 0, np.inf, np.inf, 1])
RADII = np.array([0.5, 2.0])


def in_two(x):
    return cp.reshape(x, (2, 3), "C") if isinstance(x, cp.Expression) else x.reshape(2, 3)


CASES = {
    "box": (lambda s: Box(-s * W, s * W), lambda x: [cp.abs(x) <= W]),
    "open box": (
        lambda s: Box(ZERO, s * HALF_OPEN),
        lambda x: [x >= 0, x[[0, 1, 2, 5]] <= [1, 2, 0, 1]],
    ),
    "simplex": (lambda s: Simplex(N, 2 * s), lambda x: [x >= 0, cp.sum(x) == 2]),
    "solid simplex": (lambda s: Simplex(N, 2 * s, True), lambda x: [x >= 0, cp.sum(x) <= 2]),
    "capped simplex": (
        lambda s: BoxRow(ZERO, ZERO + 0.3 * s, ZERO + 1, s, s),
        lambda x: [x >= 0, x <= 0.3, cp.sum(x) == 1],
    ),
    "halfspace": (lambda s: BoxRow(-OPEN, OPEN, C, -np.inf, -s), lambda x: [C @ x <= -1]),
    "slab in a box": (
        lambda s: BoxRow(-s * W, s * W, C, 0.5 * s, s),
        lambda x: [cp.abs(x) <= W, C @ x >= 0.5, C @ x <= 1],
    ),
    "batched rows": (
        lambda s: BoxRow(in_two(ZERO), in_two(OPEN), in_two(W), [s, -np.inf], s * RADII**0),
        lambda x: [x >= 0, W[:3] @ x[:3] == 1, W[3:] @ x[3:] <= 1],
    ),
    "affine": (lambda s: AffineSubspace(A, s * A @ C), lambda x: [A @ x == A @ C]),
    "redundant affine": (
        lambda s: AffineSubspace(REDUNDANT, s * REDUNDANT @ C),
        lambda x: [A @ x == A @ C],
    ),
    "sparse affine": (
        lambda s: AffineSubspace(scipy.sparse.csr_array(REDUNDANT), s * REDUNDANT @ C),
        lambda x: [A @ x == A @ C],
    ),
    "ball": (lambda s: EuclideanBall(s * C, 2 * s), lambda x: [cp.norm(x - C) <= 2]),
    "balls": (
        lambda s: EuclideanBall(s * in_two(C), s * RADII),
        lambda x: [cp.norm(in_two(x - C), axis=1) <= RADII],
    ),
    "l1 ball in a box": (
        lambda s: BoxedTaxicabBall(s * C, 6 * s, W, s * (C * 0.8 - 0.1), s * (C * 0.8 + 0.9)),
        lambda x: [W @ cp.abs(x - C) <= 6, x >= C * 0.8 - 0.1, x <= C * 0.8 + 0.9],
    ),
    "small l1 ball in a box": (
        lambda s: BoxedTaxicabBall(s * C, s, W, s * (C - 0.1), s * (C + np.inf)),
        lambda x: [W @ cp.abs(x - C) <= 1, x >= C - 0.1],
    ),
    "long and short": (
        lambda s: LongShortSet(ZERO, 1.6 * s, s, -OPEN, OPEN),
        lambda x: [cp.sum(x) == 1, cp.norm1(x) <= 1.6],
    ),
    "turnover in a box": (
        lambda s: LongShortSet(s * W / 10, 0.5 * s, s, ZERO, ZERO + 0.25 * s),
        lambda x: [cp.sum(x) == 1, cp.norm1(x - W / 10) <= 0.5, x >= 0, x <= 0.25],
    ),
    "l1 ball": (lambda s: TaxicabBall(s * C, 2 * s, W), lambda x: [W @ cp.abs(x - C) <= 2]),
    "l1 balls": (
        lambda s: TaxicabBall(s * in_two(C), s * RADII),
        lambda x: [cp.sum(cp.abs(in_two(x - C)), axis=1) <= RADII],
    ),
    "cone": (
        lambda s: SecondOrderCone(s * C, 0.2),
        lambda x: [cp.norm((x - C)[:-1]) <= 0.2 * (x - C)[-1]],
    ),
    "downward cone": (
        lambda s: SecondOrderCone(s * C, -3.0),
        lambda x: [cp.norm((x - C)[:-1]) <= -3 * (x - C)[-1]],
    ),
    "ellipsoid": (
        lambda s: Ellipsoid(Q, s * C, 2 * s**2),
        lambda x: [cp.norm(np.linalg.cholesky(Q).T @ (x - C)) <= np.sqrt(2)],
    ),
    "diagonal ellipsoid": (
        lambda s: Ellipsoid(W**6, s * C, s**2),
        lambda x: [cp.norm(cp.multiply(W**3, x - C)) <= 1],
    ),
    "log sum": (
        lambda s: LogSumSet(W, ZERO, 1 + W.sum() * np.log(s)),
        lambda x: [W @ cp.log(x) >= 1],
    ),
    "product": (
        lambda s: ProductSet(
            [
                (np.array([4, 0, 2]), Simplex(3, s)),
                (np.array([1, 3, 5]), EuclideanBall(s * C[:3], s)),
            ]
        ),
        lambda x: [x[::2] >= 0, cp.sum(x[::2]) == 1, cp.norm(x[1::2] - C[:3]) <= 1],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_projection_and_support(name):
    make, constraints = CASES[name]
    reference = Conic(N, constraints)
    check_projection(make, reference, np.random.default_rng(1))
    check_support(make, reference, np.random.default_rng(2))


@pytest.mark.parametrize("name", ["affine", "redundant affine", "cone", "halfspace", "log sum"])
def test_an_unbounded_set_is_bounded_along_its_normals(name):
    direction = {"cone": np.append(C[:-1], -5), "halfspace": 4 * C, "log sum": -W}.get(
        name, A.T @ W[:3]
    )
    make, constraints = CASES[name]
    expected = Conic(N, constraints).support(direction)
    assert np.isfinite(expected)
    assert_allclose(make(1.0).support(direction), expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_box_with_a_row(seed):
    """Small integers give ties, fixed entries and rows that only a corner meets."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 6)
    inside, row = rng.integers(-2, 3, size), rng.choice([-2.0, -1.0, 0.5, 1.0], size)
    lower, upper = (inside + side * rng.choice([0, 1, 2, np.inf], size) for side in (-1, 1))
    p = polyhedron(lower, upper, [row], row @ inside, seed % 2)
    shape = BoxRow(lower, upper, row, p.limits if seed % 2 else -np.inf, p.limits)
    for _ in range(3):
        v = rng.integers(-4, 5, size) * rng.choice([1, 1e5 / 3])
        assert_nearest(p, v, shape.project(v))
        assert_allclose(shape.support(v), maximise(p, v)[0], atol=1e-9 * np.abs(v).max())


@pytest.mark.parametrize("size", [1, 50, 3000])
@pytest.mark.parametrize("distance", [0, 1, 1e12])
def test_a_simplex_meets_its_optimality_conditions(size, distance):
    v = np.random.default_rng(0).normal(size=size) / 20 + distance
    x = Simplex(size, 1.0).project(v)
    assert x.min() >= 0
    assert_allclose(x.sum(), 1, rtol=1e-12)
    pull = (v - distance) - x  # equal on the support, and no larger elsewhere
    assert_allclose(pull[x > 0], pull.max(), atol=1e-12)


@pytest.mark.parametrize("scale", SCALES)
def test_a_large_sparse_subspace_with_redundant_rows(scale):
    # Equal neighbours, twice over: the projection is the mean.
    size = 1000
    steps = scipy.sparse.eye_array(size - 1, size) - scipy.sparse.eye_array(size - 1, size, k=1)
    rows = scipy.sparse.vstack([steps, 3 * steps.tocsr()[:50]]).tocsr()
    v = scale * np.random.default_rng(0).normal(size=size)
    shape = AffineSubspace(rows, np.zeros(rows.shape[0]))
    assert_allclose(shape.project(v), v.mean(), atol=1e-10 * scale)
    assert shape.support(v) == np.inf
    assert shape.support(steps.T @ v[1:]) == 0


def test_inconsistent_equalities_are_refused():
    with pytest.raises(InnerSolverError, match="no common solution"):
        AffineSubspace(REDUNDANT, np.arange(5.0)).project(ZERO)


def test_sets_of_one_point():
    assert_allclose(EuclideanBall(C, 0.0).project(W), C)
    assert_allclose(TaxicabBall(C, 0.0).project(W), C)
    assert_allclose(AffineSubspace(Q, ZERO).project(W), ZERO, atol=1e-15)
    assert_allclose(AffineSubspace(Q, Q @ C).support(W), W @ C)


def test_an_l1_ball_with_very_unequal_weights_is_met_to_rounding():
    random, open_side = np.random.default_rng(0), np.full(40, np.inf)
    for weights in 10.0 ** random.uniform(-3, 3, (50, 40)):
        ball = BoxedTaxicabBall(np.zeros(40), 1.0, weights, -open_side, open_side)
        projected = ball.project(random.normal(size=40) / weights)
        assert_allclose(weights @ np.abs(projected), 1.0, rtol=1e-12)
