"""What a set offers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pseudoopt.arrays import Array, largest

if TYPE_CHECKING:
    from pseudoopt.sets.polyhedron import Polyhedron


class ConvexSet:
    """A nonempty closed convex set of flat vectors."""

    description = "a convex set"
    is_closed_form = True  # whether its support function is exact and cheap
    is_whole_space = False
    polyhedron: Polyhedron | None = None  # its inequalities, if they are all linear

    def project(self, v: Array) -> Array:
        """The nearest point of the set. It may be `v` itself, which is never changed."""
        raise NotImplementedError

    def support(self, direction: Array, near: Array | None = None) -> float:
        """An upper bound on direction·y over the set, exact for a closed form.

        `near` is a point of the set at which the maximum is nearly reached.
        """
        raise NotImplementedError

    def work(self) -> int:
        """How many inner steps its projections have taken so far, if they iterate."""
        return 0

    def projection_slopes(self, v: Array, projected: Array, rows: Array) -> Array:
        """How the projection of `v` moves as `v` moves along each of `rows`."""
        step = 1e-7 * max(largest(projected), largest(v), 1e-300)
        return np.array([(self.project(v + step * row) - projected) / step for row in rows])
