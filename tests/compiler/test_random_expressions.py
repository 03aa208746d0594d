"""Random expressions, built step by step in pseudoopt and in autograd."""

import autograd.numpy as anp
import numpy as np
import pytest
import scipy.sparse

import pseudoopt as po
from pseudoopt.forms import linear_maps
from tests.compiler.lowered import Lowered, check_derivatives, check_values

SHAPES = [(), (1,), (3,), (3,), (5,), (3, 3), (3, 1), (1, 3), (5, 3)]


class Reference:
    """pseudoopt's spelling of the functions that autograd lacks or spells otherwise."""

    def __getattr__(self, name):
        return getattr(anp, name)

    def logistic(self, x):
        return anp.logaddexp(0, x)

    def sum_squares(self, x, axis):
        return anp.sum(x**2, axis)

    def log_sum_exp(self, x, axis):
        top = anp.max(x, axis, keepdims=True)
        return anp.log(anp.sum(anp.exp(x - top), axis)) + anp.max(x, axis)


def random_step(rng, pool):
    """A function of a module and of the values so far, that gives one more value."""
    i, j = len(pool) - 1 - min(rng.geometric(0.5) - 1, len(pool) - 1), rng.integers(len(pool))
    shape, size = pool[i].shape, pool[i].size
    axis = rng.choice([None, *range(len(shape))])
    data = rng.normal(size=shape[rng.integers(len(shape) + 1) :])
    data = data * (rng.random(data.shape) < 0.8)
    picks, terms = rng.integers(size, size=rng.integers(1, 7)), rng.integers(size, size=5)
    count, is_sparse = rng.integers(1, 6), rng.random() < 0.5
    left, right = (
        rng.normal(size=s) * (rng.random(s) < 0.6)
        for s in [(count, *shape[:1]), (*shape[-1:], count)]
    )

    def stored(m, matrix):
        return scipy.sparse.csr_array(matrix) if m is po and is_sparse else matrix

    def flat(m, x):
        return m.reshape(x, (-1,))

    steps = [
        lambda m, v: v[i] + v[j],
        lambda m, v: v[i] - 2 * v[j] + data,
        lambda m, v: -v[i] + v[i] + v[j],
        lambda m, v: m.multiply(v[i], v[j]),
        lambda m, v: m.multiply(data, v[i]),
        lambda m, v: v[i] / (1 + v[j] ** 2),
        lambda m, v: data / (2 + m.logistic(v[i])),
        lambda m, v: v[i] @ v[j],
        lambda m, v: v[i].T @ v[i],
        lambda m, v: stored(m, left) @ v[i],
        lambda m, v: v[i] @ stored(m, right),
        lambda m, v: v[i] @ stored(m, right) @ stored(m, right.T),
        lambda m, v: left[0] @ v[i],
        lambda m, v: v[i].T,
        lambda m, v: v[i][::-1],
        lambda m, v: v[i][0],
        lambda m, v: flat(m, v[i])[picks],
        lambda m, v: m.hstack([flat(m, v[i]), 1.5, flat(m, v[j])]),
        lambda m, v: m.vstack([v[i], v[j]]),
        lambda m, v: m.sum(v[i], axis),
        lambda m, v: m.cumsum(v[i], axis or 0) if shape else v[i],
        lambda m, v: m.sum_squares(v[i], axis) / size,
        lambda m, v: m.log_sum_exp(v[i], axis),
        lambda m, v: m.logistic(v[i]),
        lambda m, v: m.sqrt(1 + m.square(v[i])),
        lambda m, v: v[i] ** 0 + v[j] ** 1,
        lambda m, v: sum(m.logistic(flat(m, v[i])[k] - n) * (n - 2) for n, k in enumerate(terms)),
        lambda m, v: sum(m.log(1 + m.sum_squares(v[i] - n, axis)) for n in range(4)) + v[j],
        lambda m, v: m.hstack([flat(m, v[i])[k] * flat(m, v[j])[0] for k in terms]),
    ]
    return steps[rng.integers(len(steps))]


def random_expression(rng):
    shapes = [SHAPES[k] for k in rng.integers(len(SHAPES), size=rng.integers(1, 4))]
    variables = [po.Variable(shape, value=rng.uniform(-1, 1, shape)) for shape in shapes]
    pool, steps = list(variables), []
    while len(steps) < 7:
        step = random_step(rng, pool)
        try:
            expected = step(Reference(), [np.asarray(entry.value) for entry in pool])
        except (ValueError, IndexError):
            continue  # NumPy says that the shapes do not fit
        if np.size(expected) <= 60 and np.abs(expected).max() < 20:
            pool.append(step(po, pool))
            steps.append(step)

    def reference(*values):
        values = list(values)
        for step in steps:
            values.append(step(Reference(), values))
        return values[-1] + anp.sum(values[-2]) + anp.sum(values[-3])

    return Lowered(pool[-1] + po.sum(pool[-2]) + po.sum(pool[-3]), variables), reference


@pytest.mark.parametrize("seed", range(100))
def test_the_tape_agrees_with_autograd(seed, monkeypatch):
    if seed % 2:  # small blocks then take the paths of large sparse ones
        monkeypatch.setattr(linear_maps, "_ALWAYS_DENSE", 0)
    rng = np.random.default_rng(seed)
    lowered, reference = random_expression(rng)
    check_values(lowered, reference)
    check_derivatives(lowered, reference, rng)
