"""Sums, differences, and elementwise products and quotients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Matrix, Numeric, Shape, dense, is_sparse
from pseudoopt.atoms.atom import Atom, Ranges, Written
from pseudoopt.atoms.families import Elementwise
from pseudoopt.atoms.powers import Power
from pseudoopt.errors import ModelError
from pseudoopt.forms import printing
from pseudoopt.forms.form import Form
from pseudoopt.forms.formulas import Formula
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval


class SignedSum(Atom):
    """a + b, a − b or −a. Lowering adds up a whole chain of these at once."""

    def __init__(self, name: str, *signs: float) -> None:
        self.name, self.signs = name, signs
        self.precedence = printing.SUM if len(signs) == 2 else printing.PRODUCT

    def operand_precedence(self, index: int) -> int:
        return printing.SUM if self.signs[index] > 0 else printing.PRODUCT

    def format(self, parts: list[str]) -> str:
        return f" {self.name} ".join(parts) if len(parts) == 2 else f"-{parts[0]}"

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        if len(arrays) == 1:
            return -arrays[0]
        if not (all(map(is_sparse, arrays)) and arrays[0].shape == arrays[1].shape):
            arrays = tuple(map(dense, arrays))
        return arrays[0] + arrays[1] if self.signs[1] > 0 else arrays[0] - arrays[1]

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return all(arg.is_sparse_data and arg.shape == shape for arg in args)

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return True


class _Infix(Elementwise):
    precedence = printing.PRODUCT

    def operand_precedence(self, index: int) -> int:
        return printing.PRODUCT + index

    def format(self, parts: list[str]) -> str:
        return f" {self.name} ".join(parts)


class Multiply(_Infix):
    name = "*"
    degree = 2.0
    is_quadratic = True

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        left, right = arrays if is_sparse(arrays[0]) else arrays[::-1]
        if is_sparse(left) and call.ndim == 2:
            return left.multiply(right).tocsr()
        return dense(left) * right

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return any(arg.is_sparse_data and arg.shape == shape for arg in args)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        left, right = self.aligned(call, graph, args)
        return product_of(graph, left, right, call)

    def value(self, left: Numeric, right: Numeric) -> Numeric:
        return left * right

    def partials(self, memo: Any, left: Numeric, right: Numeric) -> tuple[Numeric, ...]:
        return right, left

    def bounds(self, ranges: Ranges) -> Interval:
        return ranges[0].times(ranges[1])

    def growth(self, left: Growth, right: Growth) -> Growth:
        return Growth.of(left.order + right.order, left.lead * right.lead)

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return len(varying) == 1

    def formula(self, left: Formula, right: Formula) -> Formula:
        return left * right


class Divide(_Infix):
    name = "/"
    degree = 0.0

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        if is_sparse(arrays[0]) and call.args[1].size == 1 and call.ndim == 2:
            return arrays[0] * (1 / np.ravel(dense(arrays[1]))[0])
        return super().evaluate(call, *arrays)

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return args[0].is_sparse_data and args[1].size == 1

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        numerator, denominator = self.aligned(call, graph, args)
        if not denominator.terms:
            if not np.all(denominator.offset):
                raise ModelError(f"{call} divides by zero. Remove the zeros from {call.args[1]}.")
            return numerator.scaled(1 / denominator.offset)
        if not numerator.terms:
            source = 1 / call.args[1]
            inverse = graph.apply(Power(-1.0), [denominator], source=source)
            return inverse.scaled(numerator.offset)
        return graph.apply(self, [numerator, denominator], source=call)

    def value(self, numerator: Numeric, denominator: Numeric) -> Numeric:
        return numerator / denominator

    def partials(self, memo: Any, numerator: Numeric, denominator: Numeric) -> tuple[Numeric, ...]:
        return 1 / denominator, -memo / denominator

    def least_scale(self, index: int) -> float:
        return 1e-150 if index else 1e-2

    def bounds(self, ranges: Ranges) -> Interval:
        return ranges[0].times(ranges[1].reciprocal())

    def growth(self, numerator: Growth, denominator: Growth) -> Growth:
        return Growth.of(numerator.order - denominator.order, numerator.lead / denominator.lead)

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return not args[1].has_variables

    def formula(self, numerator: Formula, denominator: Formula) -> Formula:
        return numerator * denominator**-1.0


def product_of(graph: Graph, left: Form, right: Form, source: Any = None) -> Form:
    if not left.terms:
        return right.scaled(left.offset)
    if not right.terms:
        return left.scaled(right.offset)
    if left.equals(right):
        return graph.apply(Power(2.0), [left], source=source)
    return graph.apply(Multiply(), [left, right], source=source)
