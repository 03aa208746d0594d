"""The largest generalised eigenvalue of a pair of matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Numeric
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.atoms.families import per_row
from pseudoopt.atoms.spectral import EigenvalueSum, OfDefinite, spectrum_of, symmetric_parts
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth


class GeneralizedEigenvalue(OfDefinite):
    """The least t with t·B − A positive semidefinite. It is quasiconvex."""

    name = "gen_lambda_max"
    smoothness = Smoothness.KINKED
    degree = 0.0

    def value(self, a: Array, b: Array) -> Numeric:
        return self.forward(a, b)[0]

    def forward(self, a: Array, b: Array) -> tuple[Numeric, Any]:
        scales, axes = spectrum_of(b)
        basis = axes / np.sqrt(scales)[..., None, :]
        values, vectors = spectrum_of((basis.mT @ symmetric_parts(a) @ basis).reshape(a.shape))
        return values[..., -1], (values[..., -1], basis @ vectors[..., -1:])

    def partials(self, memo: Any, a: Array, b: Array) -> tuple[Numeric, ...]:
        value, vector = memo
        slopes = (vector @ vector.mT).reshape(a.shape)
        return slopes, -per_row(value) * slopes

    def excess(self, graph: Graph, a: Form, b: Form, levels: Array) -> Form:
        """A convex form that is at most zero just where the atom is at most `levels`."""
        pencil = a - b.scaled(np.repeat(levels, b.size // levels.size))
        return graph.apply(EigenvalueSum(), [pencil], levels.size)

    def growth(self, a: Growth, b: Growth) -> Growth:
        return Growth.of(0.0, self.value(a.limit(), b.limit()))
