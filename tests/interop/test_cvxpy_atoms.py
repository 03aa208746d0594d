"""Each CVXPY expression has the same value after translation, by CVXPY's own evaluation."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

from pseudoopt import from_cvxpy

RNG = np.random.default_rng(0)
A, ROOT = RNG.standard_normal((2, 3)), RNG.standard_normal((3, 3))
PSD = ROOT @ ROOT.T
SPARSE = scipy.sparse.csr_array([[1.0, 0, 2], [0, -3, 0]])

# s is a scalar, x has 3 entries, X is 2 × 3, and T is 2 × 3 × 4. All are positive.
EXPRESSIONS = """
s + x - 2 * X
-(x + x + 1)
X / x
1 / x
x / s
cp.multiply(A, X)
cp.multiply(SPARSE, X)
cp.multiply(x, X)
s * A
s * SPARSE
SPARSE @ x
X @ SPARSE.T
cp.Constant(SPARSE).T @ X
A @ x
x @ A.T
X @ x
X.T @ X
x @ PSD @ x
T @ np.ones((4, 2))
A @ T
cp.outer(x, x)
cp.vdot(A, X)
cp.promote(s, (2, 3))
cp.sum(cp.promote(s, (2, 3)))
cp.sum(cp.exp(cp.promote(s, (4,))))
cp.broadcast_to(x, (4, 3))
cp.sum(cp.broadcast_to(x, (4, 3)), axis=0)
x[-1]
x[::-1]
x[None]
X[1]
X[:, 1:]
X[::-1, ::-2]
X[0, 2]
T[1, :, 1:3]
T[..., 0]
x[[2, 0, 2]]
x[np.array([True, False, True])]
X[[0, 1], [2, 0]]
X[:, [2, 0]]
X[A > 0]
X.T
cp.transpose(T, (1, 2, 0))
cp.transpose(T)
cp.reshape(X, (3, 2), order="F")
cp.reshape(X, (3, 2), order="C")
cp.reshape(X, (6,))
cp.reshape(T, (4, -1), order="F")
cp.vec(X)
X.flatten()
cp.hstack([s, x, 1])
cp.hstack([X, A])
cp.hstack([x[3:], x])
cp.vstack([x, X])
cp.vstack([s, s])
cp.bmat([[X, A], [A, X]])
cp.concatenate([X, A], axis=1)
cp.concatenate([X, A], axis=0)
cp.concatenate([X, x], axis=None)
cp.concatenate([T, T], axis=1)
cp.stack([x, 2 * x], axis=1)
cp.diag(x)
cp.diag(x, 1)
cp.diag(X[:, :2])
cp.diag(X.T @ A, -1)
cp.trace(X[:, 1:])
cp.trace(A.T @ X)
cp.cumsum(x)
cp.cumsum(X)
cp.cumsum(X, axis=1)
cp.cumsum(X, axis=None)
cp.cumsum(T, axis=1)
cp.diff(x)
cp.diff(X, 2, axis=1)
cp.sum([s, s, x[0]])
cp.sum(x[3:]) + s
cp.mean(X)
cp.mean(X, axis=0)
cp.real(x) + cp.conj(x)
cp.square(x - 1)
cp.sqrt(X)
cp.inv_pos(x)
x**3
(x - 1) ** 4
x**1.5
x**0.3
x**-2
x**0
x**1
cp.power(x, np.pi)
cp.power(x, 2.5, approx=False)
cp.power(x - 1, 6, approx=False)
2**x
cp.exp(X)
cp.log(X)
cp.log1p(x)
cp.logistic(x)
cp.entr(x)
cp.xexp(x)
cp.rel_entr(x, s)
cp.rel_entr(X, x)
cp.kl_div(s, x)
cp.abs(X - 1)
cp.pos(X - 1)
cp.neg(X - 1)
cp.scalene(x - 1, 2, 3)
cp.huber(X - 1, 0.3)
cp.huber(x, 0)
cp.huber(X - 1, cp.Parameter(nonneg=True, value=0.3))
cp.maximum(x, s, 1)
cp.maximum(0, x - 1)
cp.maximum(s - 1, np.zeros(3))
cp.minimum(X, x)
cp.minimum(x - 1, 0)
cp.ceil(3 * x)
cp.floor(3 * X)
cp.sign(x - 1)
cp.sign(x - x)
cp.length(cp.hstack([x, 0]))
cp.dist_ratio(x, np.ones(3), np.zeros(3))
cp.quad_form(x, PSD)
cp.quad_form(x, -PSD)
cp.quad_form(x, cp.psd_wrap(PSD))
cp.quad_form(x, PSD, assume_PSD=True)
cp.quad_form(x, SPARSE.T @ SPARSE)
cp.quad_form(x, cp.Parameter((3, 3), PSD=True, value=PSD))
cp.quad_form(X[:1].T, PSD)
cp.quad_over_lin(X, s)
cp.quad_over_lin(x, 3)
cp.quad_over_lin(X, s, axis=0)
cp.norm(x)
cp.norm(X, "fro")
cp.norm(X, 1)
cp.norm(X, "inf")
cp.norm(X, 2, axis=0)
cp.norm(X, 2, axis=1, keepdims=True)
cp.pnorm(X, 3)
cp.pnorm(x, 0.5)
cp.pnorm(x, -2)
cp.pnorm(x, 1.7, approx=False)
cp.mixed_norm(X, 2, 1)
cp.tv(x)
cp.std(x)
cp.ptp(x)
cp.harmonic_mean(x)
cp.inv_prod(x)
cp.geo_mean(x)
cp.geo_mean(s)
cp.geo_mean(x, [1, 0, 2])
cp.geo_mean(x, [0.2, 0.3, 0.7], approx=False)
cp.geo_mean(X, [1, 2, 3, 4, 5, 6])
cp.geo_mean(X, [1, 2], axis=0)
cp.geo_mean(T, [1, 2, 3, 4, 5, 6, 7, 8], axis=(0, 2), keepdims=True)
cp.sum_largest(X, 2.5)
cp.sum_smallest(X, 2)
cp.sum_largest(X, 2, axis=1)
cp.sum_largest(T, 2, axis=(0, 2))
s * cp.log_det(PSD)
s * cp.lambda_max(cp.Parameter((3, 3), symmetric=True, value=PSD))
s * cp.sign(cp.Constant(np.zeros(2)))
s * cp.Constant(-2.0) ** 3
cp.kron(A, np.eye(2)) @ cp.vec(X, "F")
""".strip().splitlines()

EXPRESSIONS += [
    f"cp.{name}({arguments})"
    for name in ("sum", "max", "min", "prod", "norm1", "norm_inf", "log_sum_exp", "sum_squares")
    for arguments in ("X", "X, axis=0", "X, axis=-1, keepdims=True", "T, axis=1")
]
EXPRESSIONS += [f"cp.{name}(T, axis=(0, 2))" for name in ("sum", "max", "log_sum_exp")]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("text", EXPRESSIONS)
def test_the_value_is_cvxpys(text):
    rng = np.random.default_rng(1)
    shapes = {"s": (), "x": (3,), "X": (2, 3), "T": (2, 3, 4)}
    variables = {n: cp.Variable(s, value=rng.uniform(0.3, 1.9, s)) for n, s in shapes.items()}
    expression = eval(text, globals() | variables)
    # Unequal weights, so that entries in the wrong order change the sum.
    weights = rng.uniform(1, 2, expression.shape)
    value = expression.value
    value = value.toarray() if scipy.sparse.issparse(value) else np.reshape(value, weights.shape)
    objective = cp.Minimize(cp.sum(cp.multiply(weights, expression)))
    translated = from_cvxpy(cp.Problem(objective))
    assert translated.objective.value == pytest.approx(np.sum(weights * value), rel=1e-12)
