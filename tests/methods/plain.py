"""Objectives written out by hand, so that the methods are tested apart from the compiler."""

import itertools

import numpy as np

from pseudoopt.methods.interface import Objective, Point
from pseudoopt.sets.box import Box


class Plain(Objective):
    def __init__(self, value, gradient, hessian=None):
        self.f, self.g, self.h = value, gradient, hessian

    def at(self, x):
        return Point(x, float(self.f(x)), self)

    def gradient(self, point):
        return self.g(point.x)

    def hessian(self, point):
        return self.h(point.x).__matmul__


def quadratic(*eigenvalues):
    d = np.array(eigenvalues, dtype=float)
    return Plain(lambda x: d @ x**2 / 2, lambda x: d * x, lambda x: np.diag(d))


def logarithm():
    """log(1 + ‖x‖²): pseudoconvex, with L = 2, and concave along rays beyond ‖x‖ = 1."""
    return Plain(
        lambda x: np.log1p(x @ x),
        lambda x: 2 * x / (1 + x @ x),
        lambda x: 2 * np.eye(x.size) / (1 + x @ x) - 4 * np.outer(x, x) / (1 + x @ x) ** 2,
    )


def run(method, objective, start, count, region=None, **options):
    """The iterates, the start first, and the step sizes between them."""
    start = np.array(start, dtype=float)
    region = region or Box(np.full(start.size, -np.inf), np.full(start.size, np.inf))
    with np.errstate(all="ignore"):
        steps = list(itertools.islice(method(objective.at(start), region, **options), count))
    return np.array([start, *(s.point.x for s in steps)]), np.array([s.size for s in steps])
