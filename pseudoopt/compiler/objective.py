"""A tape as the plain function that the methods minimise."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.compiler.tape import Pass, Tape
from pseudoopt.forms.form import Form, Node
from pseudoopt.methods.interface import Objective, Point


class TapeObjective(Objective):
    """One form, or the ratio of two where the denominator is positive."""

    def __init__(self, unknowns: Node, numerator: Form, denominator: Form | None = None) -> None:
        self.is_ratio = denominator is not None
        self._latest: weakref.ref[Point] | None = None
        self.tape = Tape(unknowns, [numerator] if denominator is None else [numerator, denominator])
        self.is_quadratic = not self.is_ratio and all(
            node.is_affine or (node.atom.is_quadratic and all(a.is_affine for a in node.args))
            for node in self.tape.nodes
        )

    @cached_property
    def dense_entries(self) -> int:  # type: ignore[override]
        matrices = [getattr(node.atom, "matrix", None) for node in self.tape.nodes]
        return max((m.size for m in matrices if isinstance(m, np.ndarray)), default=0)

    def at(self, x: Array) -> Point:
        self.evaluations += 1
        run = self.tape.run(x)
        if not self.is_ratio:
            value = float(run.outputs[0])
        else:
            numerator, denominator = run.outputs
            value = float(numerator / denominator) if denominator > 0 else np.nan
        point = Point(x, value, self, run)
        self._latest = weakref.ref(point)
        return point

    def known_at(self, x: Array) -> Point | None:
        """The last point, if `x` is its very array."""
        point = self._latest and self._latest()
        return point if point and point.x is x else None

    def gradient(self, point: Point) -> Array:
        run: Pass = point.state
        if not self.is_ratio:
            return run.gradient(1.0)
        inverse = 1 / run.outputs[1]
        return run.gradient(inverse, -point.value * inverse)

    def hessian(self, point: Point) -> Callable[[Array], Array]:
        run: Pass = point.state
        if not self.is_ratio:
            return run.hessian(1.0)
        # That of N − θD, over D. It is convex where the ratio's own Hessian is indefinite, and
        # the two agree at a stationary point.
        inverse = 1 / run.outputs[1]
        return run.hessian(inverse, -point.value * inverse)


class LevelObjective(Objective):
    """N − level·D, on the tape of the ratio N/D."""

    def __init__(self, ratio: TapeObjective, level: float) -> None:
        self._ratio, self._level = ratio, level

    def at(self, x: Array) -> Point:
        return self.from_ratio(self._ratio.at(x))

    def from_ratio(self, point: Point) -> Point:
        numerator, denominator = point.state.outputs
        self.cancelled = self.cancelled or abs(float(numerator))
        return Point(point.x, float(numerator - self._level * denominator), self, point.state)

    def gradient(self, point: Point) -> Array:
        return point.state.gradient(1.0, -self._level)

    def hessian(self, point: Point) -> Callable[[Array], Array]:
        return point.state.hessian(1.0, -self._level)
