"""Each named method against a direct transcription of its paper."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import brentq
from scipy.special import expit

import pseudoopt as po

RANDOM = np.random.default_rng(3)
A, START = RANDOM.normal(size=(40, 5)) * [1, 2, 3, 1, 5], RANDOM.uniform(0, 0.2, 5)


def f(x):
    return np.logaddexp(0, A @ x).mean() + 0.05 * x @ x


def g(x):
    return A.T @ expit(A @ x) / 40 + 0.1 * x


def newton(x):
    weights = expit(A @ x) * expit(-A @ x) / 40
    return np.linalg.solve(A.T @ (weights[:, None] * A) + 0.1 * np.eye(5), g(x))


def gda(x, project, step, sigma, kappa):
    while True:
        new = project(x - step * g(x))
        yield new, step
        step *= 1 if f(new) <= f(x) - sigma * g(x) @ (x - new) else kappa
        x = new


def gd(x, project, step):
    while True:
        yield (x := project(x - step * g(x))), step


def nesterov(x, project, step):
    y, t = x, 1
    while True:
        new, next_t = project(y - step * g(y)), (1 + np.sqrt(1 + 4 * t**2)) / 2
        x, y, t = new, new + (t - 1) / next_t * (new - x), next_t
        yield x, step


def sgda(x, project, step, sigma, kappa, batch_size, seed):
    random = np.random.default_rng(seed)
    while True:
        rows = A[random.choice(40, batch_size, replace=False)]
        slope = rows.T @ expit(rows @ x) / batch_size + 0.1 * x
        new = project(x - step * slope)
        yield new, step
        before, after = (np.logaddexp(0, rows @ z).mean() + 0.05 * z @ z for z in (x, new))
        step *= 1 if after <= before - sigma * slope @ (x - new) else kappa
        x = new


def asdm(x, project, beta, epsilon, v, rule):
    eta, norm = (1 - beta) ** (1 / (v - 1)), np.linalg.norm
    while True:
        p = -g(x)
        s = p if g(x) @ p + epsilon * norm(p) ** v <= 0 else p / (epsilon * norm(p) ** (v - 2))
        wanted = -g(x) @ s if rule == 1 else epsilon * norm(s) ** v
        i = next(
            i for i in itertools.count(1) if f(x) - f(x + eta**i * s) >= eta**i * beta * wanted
        )
        x, epsilon = x + eta**i * s, epsilon * (1 - beta) ** (1 - i)
        yield x, eta**i


def armijo(x, project, alpha=None, decrease=None):
    while True:
        t = 1.0
        while f(x - t * g(x)) > f(x) - (decrease(t) if decrease else alpha * t) * g(x) @ g(x):
            t /= 2
        yield (x := x - t * g(x)), t


def proximal(x, project, regularization):
    def slope(alpha, x):
        return 2 * alpha * regularization * g(x) @ g(x) - g(x - alpha * g(x)) @ g(x)

    while True:
        alpha = brentq(slope, 0, 1 / regularization, (x,), xtol=1e-15)
        yield (x := x - alpha * g(x)), alpha


def maergoiz(x, project, t, p, direction=g):
    while True:
        trial = t
        while f(x - trial * direction(x)) >= f(x):
            trial /= p
        yield (x := x - trial / p * direction(x)), trial / p


def maergoiz_newton(x, project, t, p):
    return maergoiz(x, project, t, p, newton)


PROJECTED = [
    (gda, {"step": 3.0, "sigma": 0.3, "kappa": 0.8}),
    (gd, {"step": 0.05}),
    (nesterov, {"step": 0.05}),
    (sgda, {"step": 2.0, "sigma": 0.2, "kappa": 0.7, "batch_size": 8, "seed": 5}),
]
FREE = [
    *(
        (asdm, {"beta": 0.4, "epsilon": epsilon, "v": v, "rule": rule})
        for epsilon, v, rule in itertools.product((0.02, 3.0), (2, 2.5, 4), (1, 2))
    ),
    (armijo, {"alpha": 0.2}),
    (armijo, {"decrease": lambda t: 0.9 * t**2}),
    (proximal, {"regularization": 0.3}),
    (maergoiz, {"t": 3.0, "p": 1.7}),
    (maergoiz_newton, {"t": 4.0, "p": 3.0}),
]


@pytest.mark.parametrize(
    ("paper", "options", "lower"),
    [(*run, -np.inf) for run in PROJECTED + FREE] + [(*run, -0.02) for run in PROJECTED],
)
def test_history_is_the_papers_iterates(paper, options, lower):
    x, seen = po.Variable(5, bounds=[lower, None] if lower > -np.inf else None), []
    x.value = START
    problem = po.Problem(po.Minimize(po.mean(po.logistic(A @ x)) + 0.05 * po.sum_squares(x)))
    name = paper.__name__.replace("_", "-")
    problem.solve(name, max_iters=12, tol=1e-12, callback=seen.append, **options)
    expected = paper(START, lambda v: np.maximum(v, lower), **options)
    points, steps = zip(*itertools.islice(expected, 12), strict=True)
    history = problem.result.history
    np.testing.assert_allclose([row.x for row in seen], points, atol=1e-10)
    np.testing.assert_allclose(history.value, [f(point) for point in points], rtol=1e-10)
    np.testing.assert_allclose(history.step, steps, rtol=1e-8)
    if lower == -np.inf:
        norms = [np.linalg.norm(g(point)) for point in points]
        np.testing.assert_allclose(history.residual, norms, rtol=1e-7)


@pytest.mark.parametrize(
    ("method", "options", "on_quadratic", "on_logarithm"),
    [
        ("asdm", {}, 1762, 18),
        ("asdm", {"rule": 2}, 1762, 18),
        ("asdm", {"epsilon": 0.01}, 1126, 18),
        ("asdm", {"epsilon": 0.01, "rule": 2}, 2254, 18),
        ("armijo", {"alpha": 0.5}, 518, 11),
        ("armijo", {"alpha": 1e-4}, 636, 2503),
        ("proximal", {"regularization": 1}, 625, 35),
        ("proximal", {"regularization": 0.01}, 283, 4),
        ("maergoiz-newton", {"t": 1.5, "p": 1.5}, 1, 11),
        ("maergoiz-newton", {"t": 2, "p": 2}, 27, None),
    ],
)
def test_iterations_to_a_small_gradient(method, options, on_quadratic, on_logarithm):
    """The counts come from a separate implementation of each paper."""
    x, y = po.Variable(3), po.Variable(2)
    x.value, y.value = np.ones(3), np.array([3.0, 4.0])
    objectives = po.quad_form(x, np.diag([1.0, 10, 100])) / 2, po.log(1 + po.sum_squares(y))
    for objective, count in zip(objectives, (on_quadratic, on_logarithm), strict=True):
        problem = po.Problem(po.Minimize(objective))
        problem.solve(method, **options)
        assert problem.status == "optimal"
        assert count in (None, np.flatnonzero(problem.result.history.residual <= 1e-6)[0] + 1)


LABELS, ONE_HOT = RANDOM.integers(2, size=40), np.eye(5)[RANDOM.integers(5, size=40)]
SPARSE = scipy.sparse.csr_array(A * (np.abs(A) > 2))
# Each takes the variable and the rows of data, and gives a sum over those rows.
ROW_SUMS = {
    "least squares": lambda x, r: po.sum_squares(A[r] @ x - LABELS[r]),
    "intercept": lambda x, r: po.sum((A[r, :4] @ x[:4] + x[4] - LABELS[r]) ** 2),
    "sparse": lambda x, r: po.sum(po.logistic(SPARSE[r] @ x) - LABELS[r] * (SPARSE[r] @ x)),
    "weighted": lambda x, r: (1.0 + LABELS[r]) @ po.huber(A[r] @ x - 1),
    "curve": lambda x, r: po.sum_squares(x[0] * po.exp(x[1] * A[r, 0]) + po.sum(x) - LABELS[r]),
    "location": lambda x, r: po.sum_squares(x[0] - A[r, 0]) + po.sum_squares(A[r] @ x),
    "softmax": lambda x, r: (
        po.sum(po.log_sum_exp(z := A[r, :1] @ po.reshape(x, (1, 5)), axis=1))
        - po.sum(ONE_HOT[r] * z)
    ),
    "own": lambda x, r: po.sum(po.function(lambda z: z**4)(A[r] @ x)),
}


@pytest.mark.parametrize("total", ROW_SUMS.values(), ids=ROW_SUMS)
def test_sgda_steps_on_a_scaled_batch_and_the_whole_penalty(total):
    def first_step(loss, method, **options):
        x, seen = po.Variable(5), []
        x.value = START
        problem = po.Problem(po.Minimize(loss(x) + po.sum_squares(x - 1) + po.sum(po.exp(x))))
        problem.solve(method, step=1e-3, max_iters=1, callback=seen.append, **options)
        return seen[0].x

    rows = np.random.default_rng(7).choice(40, 10, replace=False)
    expected = first_step(lambda x: 4 * total(x, rows), "gd")
    found = first_step(lambda x: total(x, np.arange(40)), "sgda", batch_size=10, seed=7)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
