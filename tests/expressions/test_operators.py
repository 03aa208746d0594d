"""Shapes, indexing and constants follow NumPy."""

import operator

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import pseudoopt as po
from pseudoopt.arrays import dense, is_sparse
from tests.compiler.lowered import Lowered, assert_close, check_values

pytestmark = pytest.mark.filterwarnings("ignore:`\\*` in")

M = np.array([[1.0, 2, 4], [3, -1, 2], [8, 5, -2]])
MATRICES = {
    "array": M,
    "integer": M.astype(int),
    "float32": M.astype(np.float32),
    "fortran": np.asfortranarray(M),
    "list": M.tolist(),
    "frame": pd.DataFrame(M, columns=list("abc")),
    "nullable frame": pd.DataFrame(M).astype("Int64"),
    "sparse frame": pd.DataFrame(M).astype(pd.SparseDtype(float, 0.0)),
    "sparse frame of ones": pd.DataFrame(M).astype(pd.SparseDtype(float, 1.0)),
    "csr_array": scipy.sparse.csr_array(M),
    "csc_matrix": scipy.sparse.csc_matrix(M),
    "coo_array": scipy.sparse.coo_array(M.astype(int)),
    "dia_matrix": scipy.sparse.dia_matrix(M),
    "lil_array": scipy.sparse.lil_array(M),
    "dok_array": scipy.sparse.dok_array(M),
    "sparse Constant": po.Constant(scipy.sparse.csr_array(M)),
    "sparse Parameter": po.Parameter((3, 3), value=scipy.sparse.csr_array(M)),
}
VECTORS = {
    "tuple": tuple(M[0]),
    "unsigned": M[0].astype(np.uint8),
    "series": pd.Series(M[0], index=list("abc")),
    "sparse vector": scipy.sparse.coo_array(M[0]),
}
NUMBERS = {"int": 2, "np.int64": np.int64(2), "np.float32": np.float32(2), "0-d": np.array(2.0)}
CONSTANTS = [
    pytest.param(given, plain, id=name)
    for kinds, plain in ((MATRICES, M), (VECTORS, M[0]), (NUMBERS, 2.0))
    for name, given in kinds.items()
]


def variable(shape, name="x"):
    return po.Variable(shape, name, value=np.random.default_rng(0).uniform(1, 2, shape))


@pytest.mark.parametrize(("given", "plain"), CONSTANTS)
@pytest.mark.parametrize("shape", [(3,), (3, 3)])
def test_constants_on_either_side(given, plain, shape):
    x = variable(shape)
    operators = [operator.add, operator.sub, operator.mul, operator.truediv]
    for op in operators + [operator.matmul] * bool(np.ndim(plain)):
        check_values(Lowered(op(x, given)), lambda v, op=op: op(v, plain))
        check_values(Lowered(op(given, x)), lambda v, op=op: op(plain, v))
    above, below = np.maximum(x.value - plain, 0), np.maximum(plain - x.value, 0)
    for constraint, expected in [
        *[(x <= given, above), (given >= x, above), (x >= given, below), (given <= x, below)],
        *[(x == given, above + below), (given == x, above + below)],
    ]:
        assert_close(constraint.violation(), expected)


KEYS = [
    1,
    -1,
    np.int64(2),
    (1, 2),
    np.s_[1:],
    np.s_[::-1, ::2],
    np.s_[:, -1],
    np.s_[..., 0],
    np.s_[None, 1],
    np.s_[:, None, :],
    [2, 0, 2],
    ([0, 1], [3, 1]),
    np.ix_([0, 2], [1, 3]),
    np.array([True, False, True]),
    np.arange(12).reshape(3, 4) % 5 == 0,
    pd.Series([True, False, True]),
    (),
]


@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_indexing(key):
    check_values(Lowered(variable((3, 4))[key]), lambda v: v[key])


@pytest.mark.parametrize(
    "move",
    [
        lambda x: x.T,
        lambda x: x.reshape(4, 3),
        lambda x: x.reshape((2, -1), order="F"),
        lambda x: x.reshape(2, 3, 2).T,
        lambda x: x.flatten("F"),
        lambda x: x.sum(axis=-1, keepdims=True) + x.mean(0),
        lambda x: np.sum(x, axis=0) + np.mean(x),
        lambda x: np.reshape(x, (4, 3)),
        lambda x: np.exp(np.negative(x)) + np.sqrt(np.abs(x)) + np.maximum(x, 1.5),
        lambda x: sum(row for row in x),
    ],
)
def test_methods_and_numpy_functions(move):
    check_values(Lowered(move(variable((3, 4)))), move)


def test_lists_of_expressions():
    x = variable(3)
    check_values(Lowered(M @ po.hstack([x[2], 1, x[0]])), lambda v: M @ [v[2], 1, v[0]])
    check_values(Lowered(x + [x[2], 1, x[0]]), lambda v: v + [v[2], 1, v[0]])  # noqa: RUF005
    check_values(Lowered(po.max([x, 3 - x], axis=0)), lambda v: np.maximum(v, 3 - v))
    check_values(Lowered(po.trace([[x[0], 1], [2, x[1]]])), lambda v: v[0] + v[1])
    check_values(Lowered(po.sum([x[0], 2, x[1]])), lambda v: v[0] + 2 + v[1])


def test_a_star_that_cvxpy_reads_as_a_matrix_product_warns():
    with pytest.warns(UserWarning, match="elementwise"):
        assert (M * variable(3)).shape == (3, 3)


def test_data_is_copied():
    data, x = M.copy(), variable(3)
    expr = data @ x
    data[:] = 0
    assert_allclose(expr.value, M @ x.value)


def test_pandas_still_multiplies_its_own():
    variable(3)
    assert_array_equal(pd.DataFrame(M) @ pd.Series(M[0]), M @ M[0])


def test_a_value_needs_every_variable():
    expr = variable(3) + po.Variable(3)
    assert expr.value is None
    assert (expr <= 1).violation() is None


@pytest.mark.parametrize(
    "build",
    [
        lambda S: S,
        lambda S: S.T,
        lambda S: -S,
        lambda S: 2 * S,
        lambda S: S / 4,
        lambda S: (S * 3 + S.T).T - S,
        lambda S: S @ S,
        lambda S: S * S,
        lambda S: S[10:],
        lambda S: (2 * S)[10:],
    ],
)
def test_sparse_data_stays_sparse(build):
    # Dense, this matrix would take 80 GB.
    size = 100_000
    S = (scipy.sparse.eye_array(size) - 2 * scipy.sparse.eye_array(size, k=1)).tocsr()
    x, matrix = variable(size), build(po.Constant(S))
    assert is_sparse(matrix.value)
    lowered = Lowered(po.sum_squares(matrix @ x))
    assert_allclose(lowered.gradient(), 2 * build(S).T @ (build(S) @ x.value), atol=1e-10)


def test_a_large_sparse_quadratic():
    size = 100_000
    steps = scipy.sparse.eye_array(size) - scipy.sparse.eye_array(size, k=1)
    x, Q = variable(size), steps.T @ steps
    for expr in (po.quad_form(x, po.psd_wrap(Q)), x @ Q @ x):
        lowered = Lowered(expr)
        assert_allclose(lowered.value(), np.sum((steps @ x.value) ** 2))
        assert [(node.atom.sign, node.atom.is_assumed) for node in lowered.nodes] == [(1, False)]


@pytest.mark.parametrize("key", [1, (1, 2), np.s_[:, 1], np.s_[1:], [2, 0], np.s_[None, 1]])
def test_indexing_sparse_data(key):
    assert_array_equal(dense(MATRICES["sparse Constant"][key].value), M[key], strict=True)


def test_named_sets():
    x = po.Variable(3, value=[-1, 0.5, 2])
    assert_allclose(po.Simplex(x, 2).violation(), [1, 0, 0, 0.5])
    assert_allclose(po.Box(x, 0, [np.inf, 0, 1]).violation(), [1, 0, 0, 0.5, 1])
    assert_allclose(po.Ball(x, 1, center=[0, 0.5, 0], p=1).violation(), 2)
    assert_allclose(po.Ball(x, 0.5, p="inf").violation(), 1.5)


def test_printing():
    x, y = po.Variable(3, "x"), po.Variable(name="y")
    assert str((x[0] - (y + 1)) / (2 * y) ** 2) == "(x[0] - (y + 1)) / (2 * y) ** 2"
    assert str(po.min(M @ x) >= -y) == "min(matrix[3×3] @ x) >= -y"
    assert str(po.Maximize(po.mean(x[1:]))) == "maximize mean(x[1:])"
