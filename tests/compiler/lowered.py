"""An expression on the tape, next to the same function written for autograd."""

import autograd
import autograd.numpy as anp
import numpy as np
from numpy.testing import assert_allclose

from pseudoopt.arrays import dense
from pseudoopt.compiler.lowering import Lowering
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.tape import Tape
from pseudoopt.forms.form import expanded, nodes_of


class Lowered:
    def __init__(self, expr, variables=None):
        self.expr = expr
        self.lowering = Lowering([*(variables or ()), expr])
        self.lowering.refresh()
        self.form = self.lowering.form(expr)
        self.unknowns = self.lowering.graph.unknowns
        self.tape = Tape(self.unknowns, [self.form])

    @property
    def nodes(self):
        return [node for node in nodes_of([self.form]) if node.atom]

    @property
    def point(self):
        return np.concatenate([np.ravel(v.value) for v in self.lowering.variables])

    def value(self):
        return np.reshape(self.tape.run(self.point).outputs[0], self.expr.shape)

    def gradient(self, weights=1.0):
        return self.tape.run(self.point).gradient(weights)

    def on_flat(self, reference):
        """`reference`, which takes one array for each variable, as a function of the unknowns."""
        places = list(zip(self.lowering.variables, self.lowering.blocks, strict=True))
        return lambda x: anp.ravel(reference(*[anp.reshape(x[b], v.shape) for v, b in places]))


def assert_close(actual, expected, tolerance=1e-11):
    assert np.shape(actual) == np.shape(expected)
    assert np.isfinite(expected).all()
    assert_allclose(actual, expected, rtol=0, atol=tolerance * (1 + np.abs(expected).max()))


def check_values(lowered, reference):
    expected = reference(*[v.value for v in lowered.lowering.variables])
    assert lowered.expr.shape == np.shape(expected)
    assert_close(dense(lowered.expr.value), expected)
    assert_close(lowered.value(), expected)
    snapshot = Snapshot(lowered.unknowns, lowered.point)
    assert_close(snapshot.value(lowered.form), np.ravel(expected))
    assert_close(snapshot.value(expanded(lowered.form)), np.ravel(expected))
    assert (snapshot.magnitude(lowered.form) >= np.abs(np.ravel(expected)) - 1e-9).all()


def check_derivatives(lowered, reference, rng):
    x, function = lowered.point, lowered.on_flat(reference)
    weights = rng.normal(size=lowered.form.size)
    seed = weights if weights.size > 1 else weights[0]

    def weighted(z):
        # The last term keeps autograd from warning about a function that is flat.
        return anp.sum(weights * function(z)) + 0 * anp.sum(z**3)

    times, gradient = autograd.make_hvp(weighted)(x)
    run = lowered.tape.run(x)
    assert_close(run.gradient(seed), gradient)

    directions = rng.normal(size=(x.size, 2))
    tangent = Snapshot(lowered.unknowns, x).tangent(lowered.form)
    assert tangent.is_affine
    moved = Snapshot(lowered.unknowns, x + directions[:, 0]).value(tangent)
    assert_close(weights @ moved, weighted(x) + gradient @ directions[:, 0], 1e-9)

    # Most atoms difference their gradient, which leaves about eight digits.
    expected = np.column_stack([times(direction) for direction in directions.T])
    assert_close(run.hessian(seed)(directions), expected, 1e-6)
