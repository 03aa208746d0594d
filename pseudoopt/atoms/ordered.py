"""Atoms that depend on the order of the entries, and lower to maxima."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Matrix, dense
from pseudoopt.atoms.atom import Atom, Written, as_form
from pseudoopt.atoms.piecewise import Max, SumLargest
from pseudoopt.errors import ModelError
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph


class SortedDot(Atom):
    name = "dotsort"

    @staticmethod
    def _falling(weights: Matrix, size: int) -> Array:
        flat = np.ravel(dense(weights))
        return -np.sort(-np.pad(flat, (0, size - flat.size)))

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        size = call.args[0].size
        return self._falling(arrays[0], size) @ self._falling(arrays[1], size)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        if isinstance(args[1], Form):
            raise ModelError(f"The weights of {call} have no value. Set the parameter's value.")
        x = as_form(args[0])
        weights = self._falling(args[1], x.size)
        # Each step down in the weights adds a sum of the largest entries, or of the smallest.
        level = np.clip(0.0, weights[-1], weights[0])
        parts = [x.premultiplied(np.full((1, x.size), level)).pruned()]
        for sign, excess in ((1.0, weights - level), (-1.0, level - weights[::-1])):
            steps = -np.diff(np.maximum(excess, 0.0), append=0.0)
            parts += [
                graph.apply(SumLargest(k + 1.0), [x.scaled(sign)], 1).scaled(steps[k])
                for k in np.flatnonzero(steps)
            ]
        return Form.total(parts)


class RunningMax(Atom):
    """Lowers to about 2n maxima of pairs, in 2·log₂(n) rounds (Brent and Kung's scan)."""

    name = "cummax"

    def __init__(self, axis: int) -> None:
        self.axis = axis

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return np.maximum.accumulate(dense(arrays[0]), axis=self.axis)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        form, length = args[0].shifted(0.0), call.shape[self.axis]
        places = np.moveaxis(np.arange(call.size).reshape(call.shape), self.axis, 0)
        strides = [2**level for level in range((length - 1).bit_length())]
        rounds = [(s, 2 * s - 1) for s in strides] + [(s, 3 * s - 1) for s in strides[::-1]]
        for stride, first in rounds:
            later = np.arange(first, length, 2 * stride)
            if not later.size:
                continue
            pairs = np.stack([places[later - stride], places[later]], axis=-1).reshape(-1, 2)
            maxima = graph.apply(Max(), [form.take(pairs.ravel()).pruned()], len(pairs), call)
            sources = np.arange(call.size)
            sources[pairs[:, 1]] = call.size + np.arange(len(pairs))
            form = Form.stack([form, maxima]).take(sources)
        return form
