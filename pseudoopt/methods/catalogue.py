"""The published descent methods, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import NamedTuple

from pseudoopt.methods.armijo import armijo
from pseudoopt.methods.asdm import asdm
from pseudoopt.methods.gd import gd
from pseudoopt.methods.gda import gda
from pseudoopt.methods.interface import Steps
from pseudoopt.methods.maergoiz import maergoiz, maergoiz_newton
from pseudoopt.methods.nesterov import nesterov
from pseudoopt.methods.neurodynamic import neurodynamic
from pseudoopt.methods.proximal import proximal
from pseudoopt.methods.sgda import sgda


class Method(NamedTuple):
    """`steps(start, region, **options)` yields the iterates. Its keywords are the options."""

    steps: Callable[..., Steps]
    takes_constraints: bool
    samples_rows: bool = False  # if so, the objective must be a `FiniteSum`

    def options(self) -> list[str]:
        parameters = inspect.signature(self.steps).parameters.values()
        return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


PUBLISHED = {
    "gda": Method(gda, takes_constraints=True),
    "gd": Method(gd, takes_constraints=True),
    "sgda": Method(sgda, takes_constraints=True, samples_rows=True),
    "nesterov": Method(nesterov, takes_constraints=True),
    "neurodynamic": Method(neurodynamic, takes_constraints=True),
    "asdm": Method(asdm, takes_constraints=False),
    "armijo": Method(armijo, takes_constraints=False),
    "proximal": Method(proximal, takes_constraints=False),
    "maergoiz": Method(maergoiz, takes_constraints=False),
    "maergoiz-newton": Method(maergoiz_newton, takes_constraints=False),
}
