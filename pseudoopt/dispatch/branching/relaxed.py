"""What a solver of nodes is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from pseudoopt.arrays import Array
from pseudoopt.checker.cover import Proof


class Relaxed(NamedTuple):
    """The point at which a part's weighted outcomes are least, as the solver believes."""

    x: Array
    outcomes: Array  # at `x`
    proofs: Iterable[Proof]  # ever more exact
    level: float | None = None  # that the proofs are about, if the solver chose its own
    start: Any = None  # for the solves of the part's children
