"""Products of sets on separate entries."""

from collections.abc import Sequence

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.sets.convex_set import ConvexSet


class ProductSet(ConvexSet):
    """Each factor is the entries that it governs, and its set. Together they cover the vector."""

    def __init__(self, factors: Sequence[tuple[Array, ConvexSet]]) -> None:
        self.factors = factors
        self.is_closed_form = all(part.is_closed_form for _, part in factors)
        names = [part.description for _, part in factors]
        self.description = " × ".join(names[:4] + ["…"] * (len(names) > 4))

    def project(self, v: Array) -> Array:
        x = np.empty(v.size)
        for entries, part in self.factors:
            x[entries] = part.project(v[entries])
        return x

    def work(self) -> int:
        return 0 if self.is_closed_form else sum(part.work() for _, part in self.factors)

    def support(self, direction: Array, near: Array | None = None) -> float:
        return sum(
            part.support(direction[entries], None if near is None else near[entries])
            for entries, part in self.factors
        )
