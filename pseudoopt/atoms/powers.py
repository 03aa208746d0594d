"""Powers whose exponent is a number or a parameter."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, dense
from pseudoopt.atoms.atom import Atom, Conic, Domain, Ranges, Written, as_form
from pseudoopt.atoms.families import Unary
from pseudoopt.errors import ModelError
from pseudoopt.forms import printing
from pseudoopt.forms.cones import Rows
from pseudoopt.forms.form import Form
from pseudoopt.forms.formulas import Formula
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval


class Power(Unary):
    """xᵖ: for every x if p is an integer, and else, or if `positive`, for x ≥ 0."""

    def __init__(self, p: float, name: str = "power", positive: bool = False) -> None:
        self.p = self.degree = p
        self.name = name
        self.precedence = printing.POWER if name == "power" else printing.ATOMIC
        self.is_quadratic = self.is_sum_of_squares = p == 2 and not positive
        self.has_flat_point = p > 1
        if positive or not p.is_integer():
            self.domains = (Domain.CLOSED if p >= 1 else Domain.STEEP,)
        self.is_even = not self.domains and p % 2 == 0
        self.has_pole = not self.domains and p < 0
        self.turn = 0.0 if self.is_even else -np.inf
        self.falls_first = p > 0

    def settings(self) -> tuple[Hashable, ...]:
        return self.p, self.domains

    def operand_precedence(self, index: int) -> int:
        return printing.ATOMIC if self.name == "power" else printing.SUM

    def format(self, parts: list[str]) -> str:
        return f"{parts[0]} ** {self.p:g}" if self.name == "power" else super().format(parts)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        if self.p in (0, 1):
            return args[0].shifted(0.0) if self.p else Form.constant(1.0, call.size)
        return super().lower(call, graph, *args)

    def value(self, x: Numeric) -> Numeric:
        if self.p == 0.5:
            return np.sqrt(x)
        if self.domains and self.p.is_integer():
            x = np.where(x < 0, np.nan, x + 0.0)[()]
        return x * x if self.p == 2 else x**self.p

    def derivative(self, x: Numeric, memo: Any) -> Numeric:
        if self.p == 0.5:
            return 0.5 / memo
        return 2 * x if self.p == 2 else self.p * x ** (self.p - 1)

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        bend = self.p * (self.p - 1) * adjoint * (1.0 if self.p == 2 else args[0] ** (self.p - 2))
        return [np.reshape(bend, (-1, 1)) * tangents[0]]

    def bounds(self, ranges: Ranges) -> Interval:
        if not self.has_pole:
            return super().bounds(ranges)
        return Power(-self.p).bounds(ranges).reciprocal()

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        if self.has_pole and not self.is_even:
            positive, negative = ranges[0].signs()
            return False, positive | negative
        return super().monotonicity(index, ranges)

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        if self.domains:
            return not 0 < self.p < 1, 0 < self.p < 1
        if self.is_even and self.p > 0:
            return True, False
        positive, negative = ranges[0].signs()
        return (positive | negative, False) if self.is_even else (positive, negative & ~positive)

    def modulus(self) -> float:
        return 2.0 if self.p == 2 else 0.0

    def conic(self, conic: Conic, x: Rows) -> None:
        p, cones, result, one = self.p, conic.cones, conic.result, conic.one()
        if 0 < p < 1:
            return cones.mean(p, x, one, result)
        if not self.domains and not (self.is_even and p > 0):  # mirror a negative base
            x = x * np.where(np.ravel(conic.ranges[0].lo) >= 0, 1.0, -1.0)
            result = result if conic.convex else -result
        if p < 0:
            return cones.mean(1 / (1 - p), result, x, one)
        if not self.is_even:
            cones.nonnegative(x)
        return cones.mean(1 / p, result, one, x)

    @property
    def is_positive(self) -> bool:
        return self.p < 0 and not (self.has_pole and not self.is_even)

    def formula(self, x: Formula) -> Formula:
        return x**self.p


class ParameterPower(Atom):
    """xᵖ for a parameter p. It lowers to the `Power` of the present value."""

    name = "power"

    def chosen(self, p: float) -> Power:
        return Power(p)

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return self.chosen(np.ravel(dense(arrays[1])).item()).value(dense(arrays[0]))

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        base, exponent = as_form(args[0]), as_form(args[1])
        if exponent.terms:
            raise ModelError(f"The exponent of {call} has no value. Set the parameter's value.")
        p = float(exponent.offset)
        if p in (0, 1):
            return base.shifted(0.0) if p else Form.constant(1.0, call.size)
        return graph.apply(self.chosen(p), [base], source=call)
