"""The line search of Iusem and Svaiter's "A proximal regularization of the steepest descent
method"."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pseudoopt.methods.interface import Point, Step, Steps
from pseudoopt.methods.options import require_positive
from pseudoopt.sets.convex_set import ConvexSet

_MAX_SPLITS = 150
_GRID_SIZE = 30
_DEEPEST_FALL = 1e6  # how far below its value, in units of its size, f is sought on a plateau


def proximal(
    point: Point, region: ConvexSet, *, regularization: float | Callable[[int], float] = 1.0
) -> Steps:
    """Steps to the least f(x − αg) + λα²‖g‖². λ is a number, or a function of k = 0, 1, …"""
    for k in itertools.count():
        weight = regularization(k) if callable(regularization) else regularization
        require_positive(regularization=weight)
        if not point.gradient @ point.gradient > 0:
            return
        found = _Ray(point, weight).minimum()
        if np.array_equal(found.point.x, point.x):
            return
        point = found.point
        yield Step(point, found.alpha, float(np.linalg.norm(point.gradient)))


class _Sample(NamedTuple):
    """f and its slope in α. Both are +inf outside the domain."""

    alpha: float
    value: float
    slope: float
    point: Point


class _Ray:
    """φ(α) = f(x − αg) + cα², which can have several local minima though f has one.

    Where f falls from a to b, φ ≥ f(b) + ca². The stretches that this does not rule out are split
    until each is narrow and bends one way, and a minimum then shows as a change of sign in φ′.
    """

    def __init__(self, point: Point, weight: float) -> None:
        square = float(point.gradient @ point.gradient)
        self._point, self._c, self._noise = point, weight * square, point.noise()
        self._first = 1 / (2 * weight)  # for a convex f, the minimum lies before this
        self._origin = self._best = _Sample(0.0, point.value, -square, point)
        self._seen = {0.0: self._origin}

    def minimum(self) -> _Sample:
        stretches = self._stretches(self._scan())
        seen = sorted(self._seen.values())
        if not all(map(self._bends_up, seen, seen[1:])):
            stretches = self._stretches(self._with_grid(stretches))
        minima = [
            self._root(left, right, 2 * self._c)
            for left, right in stretches
            if self._rate(left) < 0 <= self._rate(right) < math.inf
        ]
        # A root is exact where the values have long been equal to rounding.
        least = min(minima, key=self._phi, default=self._best)
        gain = self._origin.value - self._phi(self._best)
        is_least = self._phi(least) <= self._phi(self._best) + self._noise + 1e-6 * gain
        return least if is_least else self._best

    def _phi(self, sample: _Sample) -> float:
        return sample.value + self._c * sample.alpha * sample.alpha

    def _rate(self, sample: _Sample) -> float:
        return sample.slope + 2 * self._c * sample.alpha

    def _at(self, alpha: float) -> _Sample:
        if alpha not in self._seen:
            gradient = self._point.gradient
            trial = self._point.objective.at(self._point.x - alpha * gradient)
            sample = _Sample(alpha, math.inf, math.inf, trial)
            if trial.is_usable():
                sample = _Sample(alpha, trial.value, -float(trial.gradient @ gradient), trial)
            self._seen[alpha], self._best = sample, min(self._best, sample, key=self._phi)
        return self._seen[alpha]

    def _scan(self) -> list[_Sample]:
        """Ever longer steps, until the penalty outweighs any fall that can be expected."""
        samples, start = [self._origin, self._at(self._first)], self._origin.value
        while (last := samples[-1]).value < math.inf and last.alpha < 1e300:
            fall = start - min(sample.value for sample in samples)
            expected = fall if last.slope > 0 else _DEEPEST_FALL * max(fall, abs(start), 1.0)
            if self._c * last.alpha * last.alpha >= expected:
                break
            samples.append(self._at(4 * last.alpha))
        return samples

    def _bends_up(self, left: _Sample, right: _Sample) -> bool:
        width, rise = right.alpha - left.alpha, right.value - left.value
        return not (
            left.slope * width > rise + self._noise or rise - self._noise > right.slope * width
        )

    def _with_grid(self, stretches: list[tuple[_Sample, _Sample]]) -> list[_Sample]:
        """An f that is not convex may have several dips. Grids find all but narrow ones."""
        samples = {s.alpha: s for ends in [(self._best,), *stretches] for s in ends}
        # One grid out to where f has risen for good, and a finer one about the best step so far.
        last_low = max(s.alpha for s in samples.values() if self._phi(s) <= self._origin.value)
        reach = min((alpha for alpha in samples if alpha > last_low), default=last_low)
        for alpha in np.linspace(0, reach, _GRID_SIZE).tolist():
            samples.setdefault(alpha, self._at(alpha))
        for alpha in np.linspace(0, 2 * self._best.alpha, _GRID_SIZE).tolist():
            samples.setdefault(alpha, self._at(alpha))
        return sorted(samples.values())

    def _stretches(self, samples: list[_Sample]) -> list[tuple[_Sample, _Sample]]:
        waiting, settled = list(itertools.pairwise(samples))[::-1], []
        for _ in range(_MAX_SPLITS):
            while waiting and (middle := self._split(*waiting[-1])) is None:
                settled.append(waiting.pop())
            if not waiting:
                break
            assert middle is not None
            left, right = waiting.pop()
            waiting += [(middle, right), (left, middle)]
        return settled + waiting

    def _split(self, left: _Sample, right: _Sample) -> _Sample | None:
        """A sample between the two, if φ may hide a lower value there."""
        width, fall = right.alpha - left.alpha, left.value - right.value
        if width <= 1e-13 * right.alpha or (left.slope >= 0 and fall <= self._noise):
            return None
        if left.slope < 0 < right.slope < math.inf:
            return self._root(left, right, 0.0)._replace(slope=0.0)
        if fall >= -self._noise and right.slope <= 0:
            floor = right.value + self._c * left.alpha * left.alpha
            if floor >= self._phi(self._best) - self._noise:
                return None
            low, high = sorted((left.slope * width, right.slope * width))
            if width <= 0.25 * right.alpha and low - self._noise <= -fall <= high + self._noise:
                return None
        elif left.value == math.inf:
            return None
        return self._at(left.alpha + width / 2 if left.alpha else width / 4)

    def _root(self, left: _Sample, right: _Sample, curvature: float) -> _Sample:
        """Where the slope of f, plus curvature·α, changes sign."""
        from scipy.optimize import brentq

        def rate(alpha: float) -> float:
            # The ends keep the slopes that they were given, so that their signs differ.
            ends = {left.alpha: left, right.alpha: right}
            return min((ends.get(alpha) or self._at(alpha)).slope + curvature * alpha, 1e300)

        ends = left.alpha, right.alpha
        return self._at(brentq(rate, *ends, xtol=1e-300, rtol=1e-14, disp=False))
