"""What a solve returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pseudoopt import notebook
from pseudoopt.arrays import Array
from pseudoopt.checker.statuses import Status
from pseudoopt.plotting import plot_results

_MAX_SHOWN = 20  # variables


@dataclass(frozen=True, eq=False)
class History:
    """For each iteration: the objective, the step size, and the distance from stationarity."""

    value: Array
    step: Array
    residual: Array

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[float, float, float]]) -> History:
        """From one (value, step, residual) for each iteration."""
        table = np.array(rows, dtype=float).reshape(-1, 3)
        table.flags.writeable = False
        return cls(*table.T)

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]


class Values(Mapping[Any, Any]):
    """The variables' values at an answer, looked up by variable or by name."""

    def __init__(self, variables: Sequence[Any] = (), arrays: Sequence[Any] = ()) -> None:
        self._variables, self._arrays = list(variables), list(arrays)

    def __getitem__(self, key: Any) -> Any:
        for variable, array in self.pairs():
            if variable is key or (isinstance(key, str) and variable.name() == key):
                return array
        raise KeyError(key)

    def pairs(self) -> list[tuple[Any, Any]]:
        """Each variable with its value."""
        return list(zip(self._variables, self._arrays, strict=True))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{variable}: {array}" for variable, array in self.pairs()) + "}"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An answer, and how much it is worth.

    `bound` is a proved bound on the optimal value, or None, and `gap` is its distance from
    `value`. `values[x]` is the variable `x` at the answer, even after later solves. `evidence`
    names what the status rests on, such as "a tangent" or "a dual point".
    """

    status: Status
    value: float | None
    bound: float | None = None
    gap: float | None = None
    method: str = ""
    iterations: int = 0
    evaluations: int = 0
    message: str = ""
    history: History = field(default_factory=lambda: History.from_rows([]))
    values: Values = field(default_factory=Values)
    evidence: str = ""

    def plot(self) -> Any:
        """A Matplotlib figure of the convergence, the step size and the residual."""
        return plot_results({self.method: self}, f"{self.method}: {self.status}")

    def _repr_html_(self) -> str:
        numbers = {"value": self.value, "bound": self.bound, "gap": self.gap}
        rows = [("status", self.status), ("message", self.message)]
        rows += [(name, f"{n:.10g}") for name, n in numbers.items() if n is not None]
        rows += [("evidence", self.evidence), ("method", self.method)]
        known = [(variable, x) for variable, x in self.values.pairs() if x is not None]
        for variable, x in known[:_MAX_SHOWN]:
            digits = np.array2string(np.asarray(x), precision=6, threshold=50)
            rows.append((f"  {variable.name()}", digits))
        rows += [("  …", f"and {len(known) - _MAX_SHOWN} more")] * (len(known) > _MAX_SHOWN)
        return notebook.table(rows)

    def __repr__(self) -> str:
        numbers = (("value", self.value, ".10g"), ("bound", self.bound, ".10g"))
        shown = [f"{name}={'None' if n is None else format(n, how)}" for name, n, how in numbers]
        return (
            f"Result(status={self.status!r}, {', '.join(shown)}, method={self.method!r}, "
            f"iterations={self.iterations})"
        )
