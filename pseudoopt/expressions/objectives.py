"""Objectives."""

from typing import Any, ClassVar

from pseudoopt.errors import ModelError
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.expressions.leaves import as_expression


class Objective:
    """A scalar expression and a direction."""

    sign: ClassVar[int]

    def __init__(self, expr: Any) -> None:
        if isinstance(expr, Constraint):
            raise ModelError(f"The objective {expr} is a constraint. List it with the others.")
        self.expr = as_expression(expr)
        if self.expr.size != 1:
            raise ModelError(
                f"The objective {self.expr} has shape {self.expr.shape}, but must be a scalar. "
                "Reduce it with sum or max; `*` is elementwise, and `@` is the inner product."
            )

    @property
    def value(self) -> float | None:
        """The objective at the variables' values."""
        value = self.expr.value
        return None if value is None else float(value.item())

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()} {self.expr}"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.expr})"


class Minimize(Objective):
    """Seek the least value of a scalar expression."""

    sign = 1


class Maximize(Objective):
    """Seek the greatest value of a scalar expression."""

    sign = -1
