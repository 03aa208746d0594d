"""What goes into a conic solver, and what comes out."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Any, NamedTuple

from pseudoopt.arrays import Array, Matrix


@dataclass(frozen=True)
class Cones:
    """The cones that hold a program's rows, in this order."""

    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()  # the length of each, head first
    exponential: int = 0  # triples with y·exp(x/y) ≤ z
    power: tuple[float, ...] = ()  # the a of each triple with |z| ≤ xᵃ·y¹⁻ᵃ
    semidefinite: tuple[int, ...] = ()  # the side of each; upper triangle by columns, times √2

    def are_linear(self) -> bool:
        return not (self.second_order or self.exponential or self.power or self.semidefinite)


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise cost·x + ½xᵀ·curvature·x, with rows·x + offset in the cones and x within bounds."""

    cost: Array
    rows: Matrix  # sparse, by columns
    offset: Array
    cones: Cones
    lower: Array
    upper: Array
    curvature: Matrix | None = None
    is_integer: Array | None = None
    bases: dict[Any, Any] | None = None  # of like programs, to start from and add to
    is_retried: bool = False  # if an answer proves too little, so the first may be a hasty one

    def is_linear(self) -> bool:
        return self.curvature is None and self.cones.are_linear()


class Ending(enum.Enum):
    """What a solver believes."""

    SOLVED = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    FAILED = enum.auto()


@dataclass(frozen=True, eq=False)
class ConeSolution:
    """`dual` lies in the dual cones, and the Lagrangian is the objective − dual·(rows·x + offset).

    If the ending is INFEASIBLE, `dual` is a ray; if UNBOUNDED, `primal` is. Either may be missing,
    and a solver that FAILED may still leave its last iterate.
    """

    ending: Ending
    detail: str
    primal: Array | None = None
    dual: Array | None = None


class Bulletin(NamedTuple):
    """How a solver's tree search stands. The last bulletin has an `ending`."""

    nodes: int
    least: float  # its bound on the objective
    point: Array | None = None  # if it has found a better one
    ending: Ending | None = None
    detail: str = ""
