"""Bounds one part of a cover, by the cheapest solver that serves the model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.budget import Budget
from pseudoopt.checker.cover import Cover, Part
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.branching.cone_nodes import ConeNodes
from pseudoopt.dispatch.branching.linear_nodes import LinearNodes
from pseudoopt.dispatch.branching.quadratic_nodes import MAX_ROWS, QuadraticNodes
from pseudoopt.dispatch.branching.relaxed import Relaxed
from pseudoopt.dispatch.branching.switches import Switches

_MAX_EARLY_FAILURES = 20
_FLOOR_SLACK = 0.02  # a first range that is this much too wide costs next to nothing


class Nodes:
    def __init__(
        self, cover: Cover, switches: Switches | None, budget: Budget, typical: Array | None = None
    ) -> None:
        assert cover.whole is not None
        self._cover, instance = cover, cover.instance
        self._cones = ConeNodes(cover, budget, Frame(instance.sizes, 0.0, typical))
        self._quick: LinearNodes | QuadraticNodes | ConeNodes | None = None
        if not cover.integers.any():
            self._quick = self._cones
        self.cone_solves = self._quick_solves = self._slow_solves = 0
        is_polyhedron = all(piece.explicit is not None for piece in instance.region.pieces)
        if not (is_polyhedron and np.isfinite(cover.whole.box).all()):
            return
        rows, columns = np.arange(cover.polyhedron.limits.size), np.arange(instance.size)
        if switches is not None:
            rows, columns = switches.other_rows, np.flatnonzero(~cover.integers)
        if cover.linear is not None:
            self._quick = LinearNodes(cover, cover.linear, budget)
        elif rows.size <= MAX_ROWS and cover.quadratic is not None:
            self._quick = QuadraticNodes(cover, cover.quadratic, rows, columns)

    def find_floors(self) -> list[Array]:
        """Bound the outcomes that the first parts' ranges come from. Returns the points met."""
        cover, points = self._cover, []
        assert cover.whole is not None
        for weights in cover.wanted_floors():
            for is_quick in (True, False):
                found = self._solve(cover.whole, weights, is_quick, math.inf, 0.0, None)
                if found is None:
                    continue
                points.append(found.x)
                value = float(weights @ found.outcomes)
                wanted = value - _FLOOR_SLACK * abs(value)
                if any(cover.raise_floor(weights, proof) >= wanted for proof in found.proofs):
                    break
        return points

    def bound(
        self, part: Part, level: float, cutoff: float, slack: float, start: Any
    ) -> Relaxed | None:
        """Raise the part's bound to within `slack` of its relaxation's, or past `cutoff`."""
        cover, found = self._cover, None
        level = cover.convex_level(level)
        weights = cover.weights(part, level)
        for is_quick in (True, False):
            answer = self._solve(part, weights, is_quick, cutoff, slack, start)
            if answer is None:
                continue
            found, own = answer, level if answer.level is None else answer.level
            value = float((weights if own == level else cover.weights(part, own)) @ found.outcomes)
            believed = cover.core_bound(value, own)
            # Only a part that may close is worth a polished proof.
            shortfall = (min(cutoff, believed + abs(believed)) - believed) * 1.1
            wanted = min(cutoff, believed - max(2 * slack, shortfall))
            for proof in found.proofs:
                cover.prove(part, proof, own)
                if part.bound >= wanted:
                    return found
        return found

    def _solve(
        self, part: Part, weights: Array, is_quick: bool, cutoff: float, slack: float, start: Any
    ) -> Relaxed | None:
        if not is_quick:
            self.cone_solves += 1
            self._slow_solves += 1
            return self._cones.solve(part, weights)
        if self._slow_solves > _MAX_EARLY_FAILURES + 0.9 * self._quick_solves:
            self._quick = None
        self._quick_solves += 1
        if isinstance(self._quick, ConeNodes):
            self.cone_solves += 1
            return self._quick.solve_again(part, weights)
        if isinstance(self._quick, LinearNodes):
            return self._quick.solve(part, weights, cutoff, slack)
        return None if self._quick is None else self._quick.solve(part, weights, start)
