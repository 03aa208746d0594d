"""Random data in quarters, so that sums and products of a few of them are exact in binary."""

import numpy as np


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def quarters(rng, low, high, shape=None):
    return rng.integers(round(4 * low), round(4 * high) + 1, shape) / 4


def signs(rng, shape=None):
    return 2.0 * rng.integers(2, size=shape) - 1


def slope(rng, size):
    """A vector that is not zero."""
    vector = quarters(rng, -1.5, 1.5, size)
    vector[rng.integers(size)] = signs(rng) * quarters(rng, 0.75, 1.5)
    return vector


def slopes(rng, count, size):
    return np.array([slope(rng, size) for _ in range(count)])


def some_point(rng):
    return quarters(rng, -3, 3, rng.integers(2, 9))


def some_optimum(rng):
    """Zero, or large enough that a point's last digit cannot move it by a millionth."""
    return 0.0 if rng.random() < 0.15 else signs(rng) * quarters(rng, 8, 32)


def some_ray(rng, size):
    ray = rng.integers(-1, 2, size).astype(float)
    ray[rng.integers(size)] = signs(rng)
    return ray


def slope_along(rng, ray, rate):
    """A vector that is not zero, and whose product with the ray is exactly `rate`."""
    while True:
        vector, pivot = slope(rng, ray.size), rng.choice(np.flatnonzero(ray))
        vector[pivot] += (rate - vector @ ray) * ray[pivot]
        if vector.any():
            return vector


def slopes_across(rng, ray, count):
    return np.array([slope_along(rng, ray, 0.0) for _ in range(count)])
