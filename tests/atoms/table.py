"""One row or a few for each atom: how to call it, and the same function in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
import scipy.sparse
from autograd.tracer import getval

import pseudoopt as po
from pseudoopt.atoms.exponential import Exp, LogSumExp
from pseudoopt.atoms.perspectives import AtomPerspective
from pseudoopt.atoms.piecewise import Huber
from pseudoopt.expressions.expression import Call

ENTRYWISE = [[()], [(4,)], [(2, 3)]]
PAIRS = [[(), ()], [(4,), (4,)], [(4,), ()], [(), (2, 3)], [(2, 1), (3,)]]
VECTORS = [[(1,)], [(4,)]]
MATRICES = [[(3, 3)]]
ALONG = [
    ((), None, False),
    ((4,), None, False),
    ((4,), 0, True),
    ((2, 3), None, True),
    ((2, 3), 0, False),
    ((2, 3), -1, True),
    ((3, 1), 1, False),
    ((2, 3, 2), 1, False),
]

_rng = np.random.default_rng(0)
INDEFINITE = _rng.normal(size=(4, 4))
TALL = _rng.normal(size=(5, 4))
SINGULAR = TALL[:2].T @ TALL[:2]
DEFINITE = TALL.T @ TALL
BANDED = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
A, B = TALL[0], TALL[1]


class Row(NamedTuple):
    name: str
    build: Callable
    reference: Callable
    shapes: list
    positive: bool = False  # whether the arguments must be


def rows(name, reference, shapes=ENTRYWISE, *, args=(), build=None, positive=False):
    build = build or (lambda *x: getattr(po, name)(*x, *args))
    return [Row(name, build, reference, each, positive) for each in shapes]


def reductions(name, of_last_axis, *args, positive=False):
    def row(shape, axis, keepdims):
        def reference(x):
            moved = anp.ravel(x) if axis is None else anp.moveaxis(x, axis, -1)
            result = np.sum(np.zeros(shape), axis, keepdims=keepdims)
            return anp.reshape(of_last_axis(moved), result.shape)

        def build(x):
            return getattr(po, name)(x, *args, axis=axis, keepdims=keepdims)

        return Row(name, build, reference, [shape], positive)

    return [row(*case) for case in ALONG]


def largest(k):
    def reference(x):
        ranks = (getval(x)[..., None] < getval(x)[..., None, :]).sum(axis=-1)
        return anp.sum(x * ((ranks < int(k)) + (k % 1) * (ranks == int(k))), axis=-1)

    return reference


def p_norm(p):
    return lambda x: anp.sum(anp.abs(x) ** p, axis=-1) ** (1 / p)


def power(p):
    return rows("power", lambda x: x**p, ENTRYWISE[:2], args=[p], positive=p % 1 > 0)


def quadratic(matrix, given=None):
    given = matrix if given is None else given
    return rows("quad_form", lambda x: x @ matrix @ x, [[(4,)]], args=[given])


def length(x):
    return np.flatnonzero(getval(x))[-1] + 1.0


def symmetric(x):
    return (x + x.T) / 2


def eigenvalues(x):
    return anp.linalg.eigh(symmetric(x))[0]


def singular_values(x):
    return anp.sqrt(eigenvalues(x @ x.T))


def variance(x):
    return anp.mean((x - anp.mean(x, axis=-1, keepdims=True)) ** 2, axis=-1)


def running_maxima(x):
    return anp.stack([anp.max(x[: i + 1], axis=0) for i in range(len(x))])


def convolution(x, y):
    return sum(x[i] * anp.hstack([np.zeros(i), y, np.zeros(len(x) - 1 - i)]) for i in range(len(x)))


def variation(*images):
    squares = [(x[1:, :-1] - x[:-1, :-1]) ** 2 + (x[:-1, 1:] - x[:-1, :-1]) ** 2 for x in images]
    return anp.sum(anp.sqrt(sum(squares)))


def perspectives(atom, reference, width):
    """The analyser alone writes this atom."""

    def build(x, y):
        return Call(AtomPerspective(atom), (x, y), y.shape)

    def whole(x, y):
        return y * anp.ravel(reference(x / y[:, None]))

    return [Row("perspective", build, whole, [(n, width), (n,)], True) for n in (1, 2)]


PERSPECTIVES = [
    (Exp(), anp.exp, 1),
    (Huber(0.7), lambda x: anp.where(abs(x) <= 0.7, x**2, 1.4 * abs(x) - 0.49), 1),
    (LogSumExp(), lambda x: anp.log(anp.sum(anp.exp(x), axis=-1)), 3),
]
SHIFT, RANKED = 7 * np.eye(3), np.array([-1.0, 0.0, 0.5, 2.0])

TABLE = [
    *reductions("sum", lambda x: anp.sum(x, axis=-1)),
    *reductions("mean", lambda x: anp.mean(x, axis=-1)),
    *rows("multiply", anp.multiply, PAIRS),
    *rows("multiply", lambda x: x * x, build=lambda x: po.multiply(x, x)),
    *rows("/", anp.divide, PAIRS, build=lambda x, y: x / y),
    *rows("/", lambda x: 3 / x, build=lambda x: 3 / x),
    *rows("**", lambda x: 0.5**x, build=lambda x: 0.5**x),
    *rows("matmul", anp.matmul, [[(3,), (3,)], [(2, 3), (3,)], [(2,), (2, 3)], [(2, 3), (3, 2)]]),
    *rows("matmul", lambda x: TALL @ x, [[(4,)], [(4, 2)]], build=lambda x: TALL @ x),
    *rows("matmul", lambda x: x @ TALL, [[(5,)], [(2, 5)]], build=lambda x: x @ TALL),
    *rows("matmul", lambda x: abs(TALL) @ x, [[(4,)]], build=lambda x: abs(TALL) @ x),
    *rows("matmul", lambda x: x @ INDEFINITE @ x, [[(4,)]], build=lambda x: x @ INDEFINITE @ x),
    *rows(
        "hstack",
        lambda *x: anp.hstack(x),
        [[(), (3,)], [(2, 1), (2, 3)]],
        build=lambda *x: po.hstack(x),
    ),
    *rows(
        "vstack",
        lambda *x: anp.vstack(x),
        [[(), ()], [(3,), (2, 3)]],
        build=lambda *x: po.vstack(x),
    ),
    *rows("reshape", lambda x: anp.reshape(x, (3, 2)), [[(6,)], [(2, 3)]], args=[(3, 2)]),
    *rows("reshape", lambda x: anp.ravel(x.T), [[(2, 3)]], args=[-1, "F"]),
    *rows("diag", anp.diag, VECTORS + MATRICES),
    *rows("diag", lambda x: anp.diag(x, -1), VECTORS + MATRICES, args=[-1]),
    *rows("trace", anp.trace, MATRICES),
    *rows("cumsum", lambda x: anp.cumsum(x, 0), VECTORS + MATRICES),
    *rows("cumsum", lambda x: anp.cumsum(x, 1), [[(2, 3)], [(2, 3, 2)]], args=[1]),
    *rows("cumsum", lambda x: anp.cumsum(anp.ravel(x), 0), MATRICES, args=[None]),
    *rows("diff", lambda x: x[1:] - x[:-1], [[(4,)], [(3, 2)]]),
    *rows("diff", lambda x: x[:, 2:] - 2 * x[:, 1:-1] + x[:, :-2], [[(2, 4)]], args=[2, 1]),
    *rows("square", anp.square),
    *rows("sqrt", anp.sqrt, positive=True),
    *[row for p in (-3, -2, -1, -0.5, 0, 0.3, 1, 1.5, 2, np.pi, 3, 4) for row in power(p)],
    *rows("inv_pos", lambda x: 1 / x, positive=True),
    *rows("exp", anp.exp),
    *rows("log", anp.log, positive=True),
    *rows("log1p", anp.log1p, positive=True),
    *rows("logistic", lambda x: anp.log(1 + anp.exp(x))),
    *rows("entr", lambda x: -x * anp.log(x), positive=True),
    *rows("xexp", lambda x: x * anp.exp(x), positive=True),
    *rows("rel_entr", lambda x, y: x * anp.log(x / y), PAIRS, positive=True),
    *rows("kl_div", lambda x, y: x * anp.log(x / y) - x + y, PAIRS, positive=True),
    *rows("abs", anp.abs),
    *rows("pos", lambda x: x * (x > 0)),
    *rows("neg", lambda x: -x * (x < 0)),
    *rows("huber", lambda x: anp.where(abs(x) <= 0.7, x**2, 1.4 * abs(x) - 0.49), args=[0.7]),
    *rows("maximum", anp.maximum, PAIRS),
    *rows("maximum", lambda x: anp.maximum(x, 0), args=[0]),
    *rows("minimum", anp.minimum, PAIRS),
    *rows("minimum", lambda x, y: anp.minimum(anp.minimum(x, y), 0.5), PAIRS, args=[0.5]),
    *reductions("max", lambda x: anp.max(x, axis=-1)),
    *reductions("min", lambda x: anp.min(x, axis=-1)),
    *reductions("sum_largest", largest(2), 2),
    *reductions("sum_smallest", lambda x: -largest(1.5)(-x), 1.5),
    *reductions("norm", p_norm(2), "fro"),
    *rows("norm", p_norm(2), VECTORS),
    *rows("norm", lambda x: anp.max(anp.sum(abs(x), axis=0)), MATRICES, args=[1]),
    *rows("norm", lambda x: anp.max(anp.sum(abs(x), axis=1)), MATRICES, args=["inf"]),
    *reductions("norm1", p_norm(1)),
    *reductions("norm2", p_norm(2)),
    *reductions("norm_inf", lambda x: anp.max(abs(x), axis=-1)),
    *reductions("pnorm", p_norm(3), 3),
    *rows("pnorm", p_norm(1.5), VECTORS, args=[1.5]),
    *reductions("pnorm", p_norm(0.5), 0.5, positive=True),
    *rows("pnorm", p_norm(-2), VECTORS, args=[-2], positive=True),
    *reductions("sum_squares", lambda x: anp.sum(x**2, axis=-1)),
    *[row for Q in (DEFINITE, SINGULAR, -DEFINITE, INDEFINITE) for row in quadratic(Q)],
    *quadratic(abs(INDEFINITE)),
    *quadratic(BANDED, scipy.sparse.csr_array(BANDED)),
    *quadratic(INDEFINITE, scipy.sparse.csr_array(INDEFINITE)),
    *rows("quad_form", lambda x, P: x @ P @ x, [[(3,), (3, 3)]]),
    *rows(
        "psd_wrap",
        lambda x: x @ SINGULAR @ x,
        [[(4,)]],
        build=lambda x: po.quad_form(x, po.psd_wrap(SINGULAR)),
    ),
    *rows(
        "quad_over_lin",
        lambda x, y: anp.sum(x**2) / y,
        [[(), ()], [(4,), ()], [(2, 3), ()]],
        positive=True,
    ),
    *rows("quad_over_lin", lambda x: anp.sum(x**2) / 3, args=[3]),
    *reductions("log_sum_exp", lambda x: anp.log(anp.sum(anp.exp(x), axis=-1))),
    *reductions("geo_mean", lambda x: anp.prod(x, axis=-1) ** (1 / x.shape[-1]), positive=True),
    *rows(
        "geo_mean",
        lambda x: (x[0] * x[2] ** 2 * x[3] ** 0.5) ** (1 / 3.5),
        [[(4,)]],
        args=[[1, 0, 2, 0.5]],
        positive=True,
    ),
    *rows("harmonic_mean", lambda x: 1 / anp.mean(1 / x), positive=True),
    *reductions("prod", lambda x: anp.prod(x, axis=-1)),
    *rows("prod", anp.prod, [[(60,)]]),
    *rows("dist_ratio", lambda x: p_norm(2)(x - A) / p_norm(2)(x - B), [[(4,)]], args=[A, B]),
    *rows("ceil", anp.ceil),
    *rows("floor", anp.floor),
    *rows("sign", anp.sign),
    *rows("length", length, VECTORS),
    *[row for n in ("sin", "cos", "sinh", "cosh", "tanh") for row in rows(n, getattr(anp, n))],
    *rows("tan", lambda x: anp.tan(x / 2), build=lambda x: po.tan(x / 2)),
    *rows("asinh", anp.arcsinh),
    *rows("acosh", lambda x: anp.arccosh(x + 1), build=lambda x: po.acosh(x + 1), positive=True),
    *rows("atanh", lambda x: anp.arctanh(x / 3), build=lambda x: po.atanh(x / 3)),
    *[row for row in reductions("var", variance) if row.shapes[0] not in ((), (3, 1))],
    *rows("var", lambda x: variance(x) * 4 / 3, [[(4,)]], args=[None, False, 1]),
    *rows("std", lambda x: anp.sqrt(variance(x)), [[(4,)], [(2, 3)]], args=[-1]),
    *reductions("ptp", lambda x: anp.max(x, axis=-1) - anp.min(x, axis=-1)),
    *rows("cvar", lambda x: largest(1.6)(x) / 1.6, [[(4,)]], args=[0.6]),
    *rows("dotsort", lambda x: x[np.argsort(getval(x))] @ RANKED, [[(4,)]], args=[[2, -1, 0.5]]),
    *rows("cummax", running_maxima, [[(1,)], [(7,)], [(3, 2)]]),
    *rows("cummax", lambda x: running_maxima(x.T).T, [[(2, 5)]], args=[1]),
    *rows("tv", lambda x: anp.sum(anp.abs(x[1:] - x[:-1])), [[(4,)]]),
    *rows("tv", variation, [[(3, 4)], [(2, 3), (2, 3)]]),
    *rows("outer", anp.outer, [[(2,), (3,)]]),
    *rows("kron", anp.kron, [[(2, 3), (2, 2)]]),
    *rows("convolve", convolution, [[(2,), (3,)]]),
    *rows("convolve", lambda x: convolution(A, x), [[(3,)]], build=lambda x: po.convolve(A, x)),
    *rows(
        "bmat",
        lambda x, y: anp.vstack([anp.hstack([x, y]), anp.hstack([y, x])]),
        [[(2, 1), (2, 2)]],
        build=lambda x, y: po.bmat([[x, y], [y, x]]),
    ),
    *rows("lambda_max", lambda x: eigenvalues(x)[-1], MATRICES),
    *rows("lambda_min", lambda x: eigenvalues(x)[0], MATRICES),
    *rows("lambda_sum_largest", lambda x: largest(1.5)(eigenvalues(x)), MATRICES, args=[1.5]),
    *rows("sigma_max", lambda x: singular_values(x)[-1], [[(2, 3)]]),
    *rows("normNuc", lambda x: anp.sum(singular_values(x)), [[(2, 3)]]),
    *rows("norm", lambda x: singular_values(x)[-1], [[(2, 3)]]),
    *rows(
        "log_det",
        lambda x: anp.log(anp.linalg.det(symmetric(x) + SHIFT)),
        MATRICES,
        build=lambda x: po.log_det(x + SHIFT),
    ),
    *rows(
        "matrix_frac",
        lambda x, P: anp.sum(x * (anp.linalg.inv(symmetric(P) + SHIFT) @ x)),
        [[(3,), (3, 3)], [(3, 2), (3, 3)]],
        build=lambda x, P: po.matrix_frac(x, P + SHIFT),
    ),
    *rows(
        "power",
        lambda x: x**1.5,
        build=lambda x: x ** po.Parameter(value=1.5),
        positive=True,
    ),
    *[row for f in PERSPECTIVES for row in perspectives(*f)],
]
