"""The variables x = shift + unit·z of a disguised model, and expressions in them."""

from fractions import Fraction

import numpy as np

import pseudoopt as po
from tests.planted.blueprint import Affine, Requirement
from tests.planted.draws import pick, quarters

CAP = 1e20
MOST_VARIABLES = 8


class Frame:
    def __init__(self, rng, blueprint, disguise, scales):
        self._rng, self._disguise, self._scales = rng, disguise, scales
        self._size = size = blueprint.point.size
        self.shift, self.unit = scales.axes(size)
        self._ray = np.zeros(size) if blueprint.ray is None else blueprint.ray
        self._cap_style = pick(rng, "bounds", "entries", "row") if disguise.caps else None
        lower, upper = self._bounds(blueprint.lower, -1), self._bounds(blueprint.upper, 1)
        if disguise.scalars:
            self._variables = [
                po.Variable(name=f"x{i}", bounds=(lower[i], upper[i])) for i in range(size)
            ]
            self._x = po.hstack(self._variables)
        else:
            self._x = po.Variable(size, name="x", bounds=(lower, upper))
            self._variables = [self._x]
        self.epigraphs = []  # (requirement, variable, the value that makes it tight)
        self.parameters = []  # (parameter, true value)

    def _bounds(self, natural, side):
        bounds = np.full(self._size, side * np.inf)
        if self._cap_style == "bounds":
            bounds[side * self._ray <= 0] = side * CAP  # a cap across the ray would bind
        for entry, bound in natural.items():
            bounds[entry] = self.shift[entry] + self.unit[entry] * bound
        return bounds

    def caps(self):
        """Constraints that are slack at the blueprint's point and all along its ray."""
        if self._cap_style == "row":
            weights = quarters(self._rng, 1, 5, self._size) * np.where(self._ray > 0, -1, 1)
            return [weights @ self._x <= CAP]
        if self._cap_style == "entries":
            return [
                self._x[i] >= -CAP if along > 0 else self._x[i] <= CAP
                for i, along in enumerate(self._ray)
            ]
        return []

    def folded(self, function):
        """The same function of x. Its offset is exact, unless it holds an irrational number."""
        away = [Fraction(s) / Fraction(u) for s, u in zip(self.shift, self.unit, strict=True)]
        moved = np.vectorize(Fraction, otypes=[object])(function.slope) @ np.array(away)
        if np.any(np.asarray(moved, float) != moved):
            raise ArithmeticError("Folding the shift would round the data. Use shorter numbers.")
        return Affine(function.slope / self.unit, function.offset - np.asarray(moved, float))

    def linear(self, slope):
        """`slope @ x`, spelled entry by entry where a person would."""
        if self._disguise.scalars and slope.ndim == 1:
            return sum(a * x for a, x in zip(slope.tolist(), self._variables, strict=True))
        return slope @ self._x

    def affine(self, function):
        if self._disguise.folded:
            function, operand = self.folded(function), self._x
        else:
            operand = self._x - self.shift if self._disguise.shift else self._x
            operand = operand / self.unit if self._disguise.variable_units else operand
        slope = function.slope
        if slope.ndim == 2 and np.array_equal(slope, np.eye(self._size)):
            product = operand
        else:
            product = self.linear(slope) if operand is self._x else slope @ operand
        return product + function.offset if np.any(function.offset) else product

    def tunable(self, function):
        """An affine function, which earlier solves see with another weight."""
        # An offset may hold a logarithm, whose digits a folded shift would push out.
        exact = np.round(function.offset * 2**12) / 2**12
        expression = self.affine(Affine(function.slope, exact))
        if self._disguise.earlier_solves:
            expression = self.parameter(1.0) * expression
        return expression if exact == function.offset else expression + (function.offset - exact)

    def parameter(self, value):
        parameter = po.Parameter(name=f"p{len(self.parameters)}", value=value)
        self.parameters.append((parameter, value))
        return parameter

    def epigraph(self, convex):
        """The term, or a new variable that is at least the term."""
        if not self._disguise.epigraph or self._size + len(self.epigraphs) >= MOST_VARIABLES:
            return convex
        (shift,), (unit,) = self._scales.axes(1)
        variable = po.Variable(name=f"t{len(self.epigraphs)}")
        if self._disguise.folded:
            height = (1 / unit) * variable - shift / unit
        else:
            height = (variable - shift) / unit
        requirement = Requirement(lambda _: convex - height)
        self.epigraphs.append((requirement, variable, shift + unit * convex))
        return height

    def place(self, point):
        """Put the variables at natural coordinates, with each epigraph variable on its term."""
        x = self.shift + self.unit * point
        for variable, value in zip(
            self._variables, x if self._disguise.scalars else [x], strict=True
        ):
            variable.value = value
        for _, variable, tight in self.epigraphs:
            variable.value = tight.value

    def position(self):
        """The variables' natural coordinates, or None."""
        if any(variable.value is None for variable in self._variables):
            return None
        return (np.hstack([v.value for v in self._variables]) - self.shift) / self.unit
