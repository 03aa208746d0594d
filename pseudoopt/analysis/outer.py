"""The increasing map from the function that is solved to the objective as written."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class Stage(NamedTuple):
    """u ↦ weight·atom(direction·u) + offset, for an argument within [least, most]."""

    atom: Any  # None is the identity
    weight: float
    offset: float
    direction: float = 1.0
    least: float = -np.inf
    most: float = np.inf


class Outer:
    """Stages, outermost first."""

    def __init__(self, stages: tuple[Stage, ...] = ()) -> None:
        self.stages = stages

    def around(self, stage: Stage) -> Outer:
        return Outer((*self.stages, stage))

    def is_curved(self) -> bool:
        return any(stage.atom is not None for stage in self.stages)

    def __call__(self, inner: float) -> float:
        for atom, weight, offset, direction, least, most in reversed(self.stages):
            z = direction * inner
            z = least if z <= least else most if z >= most else z
            inner = weight * (z if atom is None else float(atom.value(np.float64(z)))) + offset
        return inner

    def allowance(self, inner: float, tol: float) -> float:
        """How far below `inner` a bound may lie, for the gap as written to be within `tol`.

        It is never more than `tol`·|inner|, so that a flat outer function cannot excuse a poor
        point.
        """
        allowance = 0.9 * tol * abs(inner)
        if not self.stages:
            return allowance
        value = self(inner)
        for _ in range(60):
            gap, wanted = value - self(inner - allowance), 0.95 * tol * abs(value)
            if gap <= wanted:
                break
            allowance *= min(0.9 * wanted / gap, 0.9) if gap < np.inf else 0.1
        return allowance
