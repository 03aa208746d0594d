"""The four examples of Thang and Hai, typed as printed."""

import numpy as np

import pseudoopt as po

BETA = 0.741271


def example_1():
    x = po.Variable(2, name="x")
    f = (x[0] ** 2 + x[1] ** 2 + 3) / (1 + 2 * x[0] + 8 * x[1])
    return po.Problem(po.Minimize(f), [-(x[0] ** 2) - 2 * x[0] * x[1] <= -4, x >= 0])


def example_2():
    x = po.Variable(4, name="x")
    f = (po.exp(po.abs(x[1] - 3)) - 30) / (x[0] ** 2 + x[2] ** 2 + 2 * x[3] ** 2 + 4)
    constraints = [
        (x[0] + x[2]) ** 3 + 2 * x[3] ** 2 <= 10,
        (x[1] - 1) ** 2 <= 1,
        2 * x[0] + 4 * x[1] + x[2] == -1,
    ]
    return po.Problem(po.Minimize(f), constraints)


def example_3(n, assume=False):
    """With a = 1: the paper does not give its a."""
    x, e = po.Variable(n, pos=True, name="x"), np.arange(1.0, n + 1)
    f = po.sum(x) + _alpha(n) * (x @ x) + BETA / po.sqrt(1 + BETA * (x @ x)) * (e @ x)
    return po.Problem(po.Minimize(po.assume(f, "convex") if assume else f), [po.prod(x) >= 1])


def example_3_lipschitz(n):
    return 4 * BETA**1.5 * np.sqrt(n + 1) + 3 * _alpha(n)


def _alpha(n):
    return 3 * BETA**1.5 * np.sqrt(n + 1)


def example_4(n):
    """With ϱ = 1, which the paper does not give. The least −ln(−f) is 51.2/n."""
    x, a = po.Variable(n, name="x"), np.repeat([1.0, 3.0], n // 2)
    blocks = [po.sum_squares(x[i : i + 10]) <= 20 for i in range(0, n, 10)]
    return po.Problem(po.Minimize(-po.exp(-po.sum_squares(x))), [a @ x == 16, *blocks])
