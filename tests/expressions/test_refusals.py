"""A malformed model raises ModelError, which names the culprit."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import pseudoopt as po
from tests.compiler.lowered import Lowered

x, X = po.Variable(3, "x"), po.Variable((2, 3), "X")
mu = pd.Series([1.0, 2, 3], index=list("abc"), name="mu")
shuffled = pd.DataFrame(np.eye(3), index=list("cab"), columns=list("cab"))

REFUSALS = [
    (lambda: x + np.ones(4), r"x of shape \(3,\).*\(4,\)"),
    (lambda: np.ones((4, 2)) * x, "use `@`"),
    (lambda: x <= np.ones(2), r"<=: x of shape \(3,\)"),
    (lambda: x @ X, r"x of shape \(3,\) and X of shape \(2, 3\)"),
    (lambda: 2 @ x, "use `\\*` for a scalar"),
    (lambda: x[3], r"x of shape \(3,\)"),
    (lambda: X[0, 0, 0], "X of shape"),
    (lambda: x[0.5], "x of shape"),
    (lambda: x[2:1], r"x\[2:1\] is empty"),
    (lambda: x[x[0]], "index into x"),
    (lambda: x.reshape(2, 2), "reshape does not fit x"),
    (lambda: po.hstack([x, X]), "hstack does not fit x"),
    (lambda: po.vstack([]), "empty list"),
    (lambda: po.sum(x, axis=1), "axis=1 does not exist in x"),
    (lambda: po.max(X, axis=-3), "axis=-3 does not exist in X"),
    (lambda: po.quad_form(x, np.eye(2)), r"x has shape \(3,\)"),
    (lambda: po.quad_over_lin(x, x), "scalar denominator"),
    (lambda: po.trace(X), "X has shape"),
    (lambda: po.norm(X, 3), r"norm\(X, 3\)"),
    (lambda: po.lambda_max(x), "lambda_max needs a square matrix"),
    (lambda: po.sigma_max(x), "sigma_max needs a matrix"),
    (lambda: po.matrix_frac(x, np.eye(7)), "as many rows"),
    (lambda: x >> 0, "needs a square matrix"),
    (lambda: po.Variable((2, 2)) >> np.eye(3), "matrices of one shape"),
    (lambda: po.Variable((2, 2)) >> 1, "needs a square matrix"),
    (lambda: po.cvar(x, 1), "0 <= beta < 1"),
    (lambda: po.std(x, ddof=9), "ddof below"),
    (lambda: po.dotsort(x, x), "dotsort needs data"),
    (lambda: po.kron(x, X), "kron needs two matrices"),
    (lambda: po.convolve(X, x), "convolve needs two vectors"),
    (lambda: po.tv(x, x), "tv needs"),
    (lambda: po.Variable((2, 2), sparsity=([5], [0])), "sparsity="),
    (lambda: po.pnorm(x, -np.inf), "A norm's p"),
    (lambda: po.geo_mean(x, [1, -1, 1]), r"geo_mean\(x\)"),
    (lambda: po.diff(x, 1.5), "diff needs"),
    (lambda: po.diff(x[0], axis=None), "diff"),
    (lambda: x**x, "positive constant|fixed number"),
    (lambda: x ** [1, 2, 3], "An exponent"),
    (lambda: (-2) ** x, "positive constant"),
    (lambda: x + np.array([1, np.nan, 2]), r"at \[1\], holds NaN"),
    (lambda: x * np.inf, "holds inf"),
    (lambda: mu.where(mu > 1) @ x, "'mu'.*NaN"),
    (lambda: mu.astype("Float64").where(mu > 1) @ x, "'mu'"),
    (lambda: shuffled.replace(0, np.nan).astype(pd.SparseDtype(float)) @ x, "NaN"),
    (lambda: scipy.sparse.csr_array([[0, 0, np.nan]]) @ x, r"at \[0, 2\], holds NaN"),
    (lambda: x + np.ma.masked_equal([1, 2, 3], 2), "NaN"),
    (lambda: x + "1", "real numbers"),
    (lambda: x + None, "real numbers"),
    (lambda: x + 1j, "complex"),
    (lambda: x + 10**400, "real numbers"),
    (lambda: x + [[1, 2], [3]], "real numbers"),  # noqa: RUF005
    (lambda: x[0] + np.zeros(0), "empty"),
    (lambda: x + cp.Variable(3), "CVXPY"),
    (lambda: po.Minimize(x), r"x has shape \(3,\), but must be a scalar"),
    (lambda: po.Maximize(x[0] <= 1), "is a constraint"),
    (lambda: x < 1, "strict inequality on x"),
    (lambda: np.ones(3) > x, "strict inequality on x"),
    (lambda: x != 1, "!= on x"),
    (lambda: 0 <= x <= 1, "two constraints"),
    (lambda: np.arctan(x), "numpy.arctan"),
    (lambda: po.Variable(3, "k", integer=[(3,)]), "integer= of k must be True, or one list"),
    (lambda: po.Variable((3, 3), "k", boolean=[(0, 1)]), "boolean= of k"),
    (lambda: po.Variable((2, 2), "k", complex=True), "k has the attribute complex"),
    (lambda: po.Variable((2, 3), "k", PSD=True), "only a square matrix"),
    (lambda: po.Variable(0, "k"), "shape of k"),
    (lambda: po.Variable(2.5, "k"), "shape of k"),
    (lambda: po.Variable(2, "k", bounds=(1, 0)), "lower bound of k"),
    (lambda: po.Variable(2, "k", bounds=(np.zeros(3), 1)), "k of shape"),
    (lambda: po.Variable(2, "k", bounds=(np.inf, None)), "bound of k.*wrong side"),
    (lambda: po.Variable(2, "k", value=[1, 2, 3]), "k has shape"),
    (lambda: po.Parameter(name="p", nonneg=True, value=-1), "p is declared nonnegative"),
    (lambda: po.Box(x, np.inf), "wrong side"),
    (lambda: po.Ball(x, p=0.5), "p >= 1"),
    (lambda: po.assume(x, "nice"), "'nice' is not a curvature"),
    (lambda: Lowered(x / np.arange(3)), "divides by zero"),
    (lambda: Lowered(x * po.Parameter(name="p")), "p has no value"),
    (lambda: Lowered(mu @ x / po.quad_form(x, shuffled)), "different orders"),
    (lambda: Lowered(po.quad_form(x, shuffled[list("abc")])), "different orders"),
]


@pytest.mark.parametrize(("build", "culprit"), REFUSALS, ids=[text for _, text in REFUSALS])
def test_refusal(build, culprit):
    with pytest.raises(po.ModelError, match=culprit):
        build()


LONG = po.Variable(1_000_000, "long")
LINE = np.arange(20_000)


@pytest.mark.parametrize(
    "build",
    [
        lambda: po.Variable((10**6, 10**6)),
        lambda: po.Variable(10**8),
        lambda: LONG + po.Variable((10**6, 1)),
        lambda: po.Variable((10**6, 1)) @ po.Variable((1, 10**6)),
        lambda: po.vstack([LONG] * 1000),
        lambda: po.diag(LONG),
        lambda: po.Variable((2, 2))[LINE[:, None] % 2, LINE % 2],
        lambda: po.exp(scipy.sparse.eye_array(20_000)),
    ],
)
def test_size_limits_refuse_before_allocating(build):
    tracemalloc.start()
    try:
        with pytest.raises(po.ModelError, match="past the limit"):
            build()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2_000_000
