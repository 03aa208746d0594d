"""The published descent methods, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import NamedTuple

from pseudoopt.methods.asdm import asdm
from pseudoopt.methods.gda import gda
from pseudoopt.methods.interface import Steps


class Method(NamedTuple):
    """`steps(start, region, **options)` yields the iterates. Its keywords are the options."""

    steps: Callable[..., Steps]
    takes_constraints: bool

    def options(self) -> list[str]:
        parameters = inspect.signature(self.steps).parameters.values()
        return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


PUBLISHED = {
    "gda": Method(gda, takes_constraints=True),
    "asdm": Method(asdm, takes_constraints=False),
}
