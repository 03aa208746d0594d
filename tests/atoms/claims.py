"""Checks what an atom says of itself against its values, on random ranges."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pseudoopt.atoms.atom import Conic, Domain, Smoothness
from pseudoopt.atoms.families import Unary
from pseudoopt.forms.intervals import Interval

ENDS = np.array([-np.inf, -30, -2, -1, -0.3, 0, 0, 0, 0.2, 0.5, 1, 3, 30, np.inf])
FAR = 60.0  # where an infinite range is sampled up to
POINTS = 4


def domain_of(atom, index):
    return atom.domains[index] if atom.domains else None


def random_range(rng, shape, start):
    """Ranges that meet the domain. Half the time all entries share one, so that signs agree."""
    ends = rng.choice(ENDS, (2, *shape) if rng.random() < 0.5 else (2,) + (1,) * len(shape))
    lo, hi = (np.array(np.broadcast_to(end, shape)) for end in np.sort(ends, axis=0))
    lo[lo == np.inf], hi[hi == -np.inf] = 1.0, -1.0
    hi[hi <= start] = start + 0.5
    return Interval(lo, hi)


def random_point(rng, interval, start):
    lo, hi = np.maximum(interval.lo, max(start, -FAR)), np.minimum(interval.hi, FAR)
    share = np.clip(rng.uniform(-0.15, 1.15, lo.shape), 0, 1) ** rng.choice([1, 4])
    return np.clip(lo + share * (hi - lo), lo, hi)


def trials(node, rng, count):
    """Random ranges for the arguments, each with a few points inside them."""
    atom, shapes = node.atom, node.shapes
    starts = [atom.domain_start if domain_of(atom, i) else -np.inf for i in range(len(shapes))]
    for _ in range(count):
        ranges = [random_range(rng, *each) for each in zip(shapes, starts, strict=True)]
        places = list(zip(ranges, starts, strict=True))
        yield ranges, [[random_point(rng, *each) for each in places] for _ in range(POINTS)]


def value(atom, args):
    """NaN at a pole, which no claim covers."""
    result = np.ravel(atom.value(*args))
    return np.where(np.isfinite(result), result, np.nan)


def assert_at_most(small, large, claim, where=True):
    slack = 1e-9 * (1 + np.minimum(np.abs(small), np.abs(large)))
    assert not np.any((small > large + slack) & where), claim


def check_bounds(atom, ranges, points):
    lo, hi = map(np.ravel, atom.bounds(ranges))
    assert not np.isnan(lo).any() and not np.isnan(hi).any(), "range"
    for point in points:
        assert_at_most(lo, value(atom, point), "range")
        assert_at_most(value(atom, point), hi, "range")


def check_monotonicity(atom, ranges, points):
    for index in range(len(ranges)):
        for sign, mask in zip((1, -1), atom.monotonicity(index, ranges), strict=True):
            for first, second in pairwise(points):
                raised = list(first)
                raised[index] = np.where(
                    mask, np.maximum(first[index], second[index]), first[index]
                )
                assert_at_most(
                    sign * value(atom, first), sign * value(atom, raised), "monotonicity"
                )


def check_curvature(atom, ranges, points):
    for sign, mask in zip((1, -1), atom.curvature(ranges), strict=True):
        for first, second in pairwise(points):
            middle = [0.3 * a + 0.7 * b for a, b in zip(first, second, strict=True)]
            chord = 0.3 * value(atom, first) + 0.7 * value(atom, second)
            if sign > 0:
                moves = np.reshape(first[0] - second[0], (chord.size, -1)) if atom.modulus() else 0
                chord = chord - atom.modulus() / 2 * 0.21 * np.sum(np.square(moves), axis=-1)
            assert_at_most(sign * value(atom, middle), sign * chord, "curvature", mask)
            if atom.is_rowwise and np.any(mask):
                # Certificates use the derivative as a subgradient, at kinks too.
                partials = atom.partials(atom.forward(*first)[1], *first)
                rise = sum(
                    (partial * (b - a)).reshape(chord.size, -1).sum(axis=1)
                    for partial, a, b in zip(partials, first, second, strict=True)
                )
                plane = np.where(np.isfinite(rise), value(atom, first) + rise, np.nan)
                rounding = 1e-12 * np.abs(rise)
                assert_at_most(sign * plane - rounding, sign * value(atom, second), "slope", mask)


def check_linear_piece(atom, ranges, points):
    slopes = atom.linear_piece(ranges)
    for point in points if slopes is not None else ():
        expected = value(atom, point)
        linear = (slopes * point[0]).reshape(expected.size, -1).sum(axis=1)
        assert_allclose(linear, expected, err_msg="piece")


def check_degree(atom, points):
    if atom.degree is not None:
        stretched = value(atom, [4 * arg for arg in points[0]])
        expected = 4**atom.degree * value(atom, points[0])
        assert_allclose(stretched, expected, rtol=1e-9, atol=1e-9, err_msg="degree")


def check_flags(atom, points):
    first = points[0]
    if atom.is_sum_of_squares:
        assert_allclose(value(atom, first).sum(), np.sum(first[0] ** 2))
    if atom.is_quadratic:
        assert_allclose(value(atom, [-3 * arg for arg in first]), 9 * value(atom, first), atol=1e-9)
    if isinstance(atom, Unary) and atom.is_strict and not atom.has_flat_point:
        x = np.extract(first[0] != 0, first[0])
        assert np.all(atom.derivative(x, atom.forward(x)[1]) != 0), "flat point"
    for index in range(len(first)):
        if domain_of(atom, index) is Domain.STEEP:
            outside = list(first)
            outside[index] = np.full(first[index].shape, atom.domain_start - 0.5)
            assert np.isnan(value(atom, outside)).all(), "domain"


def check_claims(node, rng, count=40):
    with np.errstate(all="ignore"):
        for ranges, points in trials(node, rng, count):
            check_bounds(node.atom, ranges, points)
            check_monotonicity(node.atom, ranges, points)
            check_curvature(node.atom, ranges, points)
            check_linear_piece(node.atom, ranges, points)
            check_degree(node.atom, points)
            check_flags(node.atom, points)


def check_conic_form(node, rng):
    """Wherever it claims a curvature, CVXPY must accept its form and agree on the value."""
    atom, checked = node.atom, set()
    with np.errstate(all="ignore"):
        for ranges, points in trials(node, rng, 30):
            for convex, mask in zip((True, False), atom.curvature(ranges), strict=True):
                case, expected = (convex, ranges[0].sign()), value(atom, points[0])
                if case in checked or not np.all(mask) or np.isnan(expected).any():
                    continue
                checked.add(case)
                args = [cp.Variable(a.shape, value=a) for a in map(np.atleast_1d, points[0])]
                axis = 1 if args[0].ndim == 2 else None
                form = atom.to_cvxpy(Conic(cp, convex, ranges, axis), *args)
                assert form.is_convex() if convex else form.is_concave()
                assert_allclose(np.ravel(form.value), expected, rtol=1e-9, atol=1e-9)
    has_curvature = atom.convex or atom.concave
    assert checked or not has_curvature
    assert not (has_curvature and atom.smoothness is Smoothness.STEPPED)
