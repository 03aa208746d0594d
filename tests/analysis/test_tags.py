import fnmatch

import numpy as np
import pytest

import pseudoopt as po
from tests.random_models import NUMPY, writer

x, y = po.Variable(), po.Variable()
p, q = po.Variable(nonneg=True), po.Variable(nonneg=True)
w = po.Variable(2)


@pytest.mark.parametrize(
    ("expression", "curvature"),
    [
        (po.Constant(2) * 3, "CONSTANT"),
        (2 * x - y, "AFFINE"),
        (x**2 + 2 * x * y + y**2, "CONVEX"),
        (w @ np.array([[2, 1], [1, 2]]) @ w, "CONVEX"),
        (po.sqrt(x**2 + 1), "CONVEX"),
        ((x**2 + y**2 + 3) / (1 + p), "CONVEX"),
        (p**3, "CONVEX"),
        (1 / p, "CONVEX"),
        (po.log(p) + po.sqrt(q), "CONCAVE"),
        (x / (p + 1), "PSEUDOLINEAR"),
        (po.exp(x) / (p + 1), "CONVEX"),
        ((po.exp(x) + x) / (p + 1), "PSEUDOCONVEX"),
        (-po.exp(-po.sum_squares(w)), "PSEUDOCONVEX"),
        (p * q, "PSEUDOCONCAVE"),
        (po.abs(x) / (p + 1), "QUASICONVEX"),
        (po.maximum(x / (p + 1), y / (q + 1)), "QUASICONVEX"),
        (x**3, "QUASILINEAR"),
        (po.ceil(x), "QUASILINEAR"),
        (x / po.sqrt(po.sum_squares(w) + 1), "FRACTIONAL"),
        (x * y, "UNKNOWN"),
        (x / y, "UNKNOWN"),
        (x / (p + 1) + y / (q + 1), "UNKNOWN"),
        (x / (p + 1) + y, "UNKNOWN"),
        (po.quad_form(w, np.diag([1, -1e-30])), "UNKNOWN"),
        (po.Parameter(nonneg=True) * po.sum_squares(w), "CONVEX"),
        (po.Parameter(2) @ w + po.Parameter(), "AFFINE"),
        (po.Parameter() * po.sum_squares(w), "UNKNOWN"),
    ],
    ids=str,
)
def test_the_strongest_class(expression, curvature):
    assert expression.curvature == curvature


@pytest.mark.parametrize(
    ("expression", "holds"),
    [
        (po.Constant(-1), "constant affine convex concave pseudo* quasi* smooth nonpos"),
        (x / (p + 1), "pseudo* quasi* fractional smooth"),
        (p * q, "pseudoconcave quasiconcave smooth nonneg"),
        (po.abs(x) / (p + 1), "quasiconvex fractional nonneg"),
    ],
    ids=str,
)
def test_the_predicates(expression, holds):
    names = ["constant", "affine", "convex", "concave", "fractional", "smooth", "nonneg", "nonpos"]
    names += [a + b for a in ("pseudo", "quasi") for b in ("convex", "concave", "linear")]
    expected = {name for pattern in holds.split() for name in fnmatch.filter(names, pattern)}
    assert {name for name in names if getattr(expression, f"is_{name}")()} == expected


def test_a_root_is_a_norm_only_if_its_quadratic_is_nonnegative_everywhere():
    assert not po.sqrt(po.Variable(bounds=(1, 3)) ** 2 - 1).is_convex()


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_each_tag_of_a_random_function_holds_along_chords(first):
    checked = 0
    for seed in range(first, first + 100):
        random = np.random.default_rng(seed)
        lower = random.choice([-2.0, 0.0, 0.5], 2)
        z = po.Variable(2, bounds=(lower, lower + 3))
        tags = writer(seed, po, z[0], z[1]).function()._tags()
        ends, share = lower[:, None] + 3 * random.random((2, 2, 2000)), random.random(2000)
        with np.errstate(all="ignore"):
            a, b, between = (
                writer(seed, NUMPY, *points).function()
                for points in (*ends, share * ends[0] + (1 - share) * ends[1])
            )
            slack = 1e-9 * (1 + np.abs(a) + np.abs(b))
            excesses = {
                "convex": between - share * a - (1 - share) * b,
                "concave": share * a + (1 - share) * b - between,
                "quasiconvex": between - np.maximum(a, b),
                "quasiconcave": np.minimum(a, b) - between,
                "nonneg": -a,
                "nonpos": a,
            }
        for tag in tags & excesses.keys():
            checked += 1
            assert not (excesses[tag] > slack).any(), (seed, tag)
    assert checked > 30
