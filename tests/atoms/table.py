"""One row or a few for each atom: how to call it, and the same function in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
import scipy.sparse
from autograd.tracer import getval

import pseudoopt as po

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
]
