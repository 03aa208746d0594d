"""What each paper proves of its iterates."""

import numpy as np
import pytest
from scipy.optimize import brentq

from pseudoopt.methods.armijo import armijo
from pseudoopt.methods.asdm import asdm
from pseudoopt.methods.gda import gda
from pseudoopt.methods.maergoiz import maergoiz, maergoiz_newton
from pseudoopt.methods.neurodynamic import neurodynamic
from pseudoopt.methods.proximal import proximal
from pseudoopt.sets.box import Box
from tests.methods.plain import Plain, logarithm, quadratic, run

# An objective, a start, and the Lipschitz constant of the gradient. Each minimum is 0.
CASES = [(quadratic(1, 10, 100), [1, 1, 1], 100), (logarithm(), [3, 4], 2)]


def each(function, points):
    return np.array([function(x) for x in points])


@pytest.mark.parametrize(("objective", "start", "lipschitz"), CASES)
@pytest.mark.parametrize("rule", [1, 2])
@pytest.mark.parametrize(("beta", "epsilon"), [(0.5, 1.0), (0.3, 0.01), (0.8, 500.0)])
def test_asdm_descends_strictly_with_bounded_epsilon(
    objective, start, lipschitz, rule, beta, epsilon
):
    points, steps = run(asdm, objective, start, 300, beta=beta, epsilon=epsilon, rule=rule)
    assert (np.diff(each(objective.f, points)) < 0).all()
    last_epsilon = epsilon * np.prod((1 - beta) / steps)
    assert last_epsilon <= max(epsilon, lipschitz / 2 / (1 - beta)) * (1 + 1e-12)  # Lemma 3.2


@pytest.mark.parametrize("rule", [1, 2])
def test_asdm_has_the_rate_one_over_k(rule):
    # So wide a spectrum hides the linear rate. The constants are Theorem 3.4's, with θ = 1.
    eigenvalues = np.geomspace(1e-5, 1, 40)
    objective, start = quadratic(*eigenvalues), np.ones(40)
    points, _ = run(asdm, objective, start, 3000, rule=rule)
    gain, radius = 0.5 * 0.5, np.linalg.norm(points, axis=1).max()
    k = np.arange(1, len(points))
    assert (each(objective.f, points[1:]) <= radius**2 / (gain * k)).all()
    scaled = k * each(objective.f, points[1:])
    assert scaled[1000:].max() <= 1.1 * scaled[:1000].max()


@pytest.mark.parametrize("decrease", [None, lambda t: 0.3 * t**2])
def test_armijo_converges_to_one_minimiser_of_many(decrease):
    trough = Plain(
        lambda x: np.log1p((x[0] - x[1]) ** 2),
        lambda x: 2 * (x[0] - x[1]) / (1 + (x[0] - x[1]) ** 2) * np.array([1, -1]),
    )
    points, _ = run(armijo, trough, [5, 1], 200, decrease=decrease)
    np.testing.assert_allclose(points[-1], [3, 3], atol=1e-7)


def test_armijo_runs_off_when_there_is_no_minimiser():
    points, _ = run(armijo, Plain(lambda x: np.exp(-x[0]), lambda x: -np.exp(-x)), [0], 3000)
    assert (np.diff(points[:, 0]) > 0).all()
    assert points[-1, 0] > np.log(3000)


@pytest.mark.parametrize(("objective", "start", "lipschitz"), CASES)
@pytest.mark.parametrize("weight", [0.01, 1.0, lambda k: 1 + k % 3])
def test_proximal_gradients_meet_at_the_papers_angle(objective, start, lipschitz, weight):
    points, steps = run(proximal, objective, start, 25, regularization=weight)
    weights = each(weight, range(len(steps))) if callable(weight) else weight
    gradients = each(objective.g, points)
    squares = (gradients[:-1] ** 2).sum(axis=1)
    products = (gradients[1:] * gradients[:-1]).sum(axis=1)
    np.testing.assert_allclose(products, 2 * steps * weights * squares, rtol=1e-8)  # equation 8
    gains = -np.diff(each(objective.f, points))
    assert (gains >= weights * steps**2 * squares).all()  # Proposition 2


WELL = Plain(lambda x: -np.exp(-x @ x), lambda x: 2 * x * np.exp(-x @ x))
WAVES = Plain(lambda x: x[0] ** 2 / 50 - np.cos(x[0]), lambda x: x / 25 + np.sin(x))


# WAVES is not quasiconvex, so there the search is only a grid: it can miss at other starts.
@pytest.mark.parametrize("objective", [logarithm(), WELL, WAVES])
def test_proximal_finds_the_global_minimum_on_the_line(objective):
    random = np.random.default_rng(0)
    for _ in range(30):
        start = np.array([10 ** random.uniform(0, 0.8 if objective is WELL else 2)])
        weight = 10 ** random.uniform(-1, 1.3) / start[0] ** 2
        end = run(proximal, objective, start, 1, regularization=weight)[0][-1]
        line = start - np.sign(objective.g(start)) * np.linspace(0, 2 * start, 2001)
        least = (each(objective.f, line) + weight * (line - start)[:, 0] ** 2).min()
        assert objective.f(end) + weight * (end - start)[0] ** 2 <= least + 1e-12


def test_proximal_converges_where_the_exact_search_has_no_first_step():
    def offsets(x):
        """From the sets x₂ ≥ 1/x₁ and x₂ ≤ x₁ − 2."""
        above = x
        if x[0] <= 0 or x[0] * x[1] < 1:
            u = brentq(lambda u: u - x[0] - (1 / u - x[1]) / u**2, 1e-6, 1e9, xtol=1e-15)
            above = np.array([u, 1 / u])
        return x - above, max(x[1] - x[0] + 2, 0) / 2 * np.array([-1, 1])

    distances = Plain(lambda x: sum(d @ d for d in offsets(x)), lambda x: 2 * sum(offsets(x)))
    np.testing.assert_allclose(distances.g(np.zeros(2)), [-4, 0], atol=1e-12)
    points, _ = run(proximal, distances, [0, 0], 70)
    x1, x2 = points[-1]
    assert 1 / x1 - 1e-9 <= x2 <= x1 - 2 + 1e-9
    assert np.abs(points[-10:] - points[-1]).max() < 1e-8


def test_maergoiz_newton_ends_with_unit_steps_at_a_quadratic_rate():
    strongly_convex = Plain(
        lambda x: np.sum(np.expm1(x) - x + np.log(np.cosh(3 * x)) + x**2 / 20),
        lambda x: np.expm1(x) + 3 * np.tanh(3 * x) + x / 10,
        lambda x: np.diag(np.exp(x) + 9 / np.cosh(3 * x) ** 2 + 0.1),
    )
    points, steps = run(maergoiz_newton, strongly_convex, [-4, 2], 40)
    errors = np.linalg.norm(points, axis=1)
    near = np.flatnonzero((errors[:-1] < 0.1) & (errors[:-1] > 1e-6))
    assert steps[0] < 1 and near.size >= 2 and (steps[near] == 1).all()
    assert (errors[near + 1] <= errors[near] ** 2).all()


def test_maergoiz_newton_works_without_a_matrix_on_large_models():
    d = np.linspace(1, 30, 1500)
    objective = quadratic(*d)
    objective.hessian = lambda point: lambda v: d[:, None] * v
    points, _ = run(maergoiz_newton, objective, np.ones(1500), 1)
    assert np.abs(points[-1]).max() < 1e-9


def test_maergoiz_newton_takes_a_singular_hessian():
    points, _ = run(maergoiz_newton, quadratic(2, 0), [1, 5], 3)
    np.testing.assert_allclose(points[-1], [0, 5], atol=1e-15)


@pytest.mark.parametrize(("t", "p"), [(1.0, 2.0), (7.0, 1.2)])
def test_maergoiz_descends_to_the_minimum(t, p):
    objective = quadratic(1, 4)
    points, _ = run(maergoiz, objective, [1, 1], 200, t=t, p=p)
    assert (np.diff(each(objective.f, points)) < 0).all()
    assert np.abs(points[-1]).max() < 1e-8


@pytest.mark.parametrize(("objective", "start", "lipschitz"), CASES)
@pytest.mark.parametrize("lower", [-np.inf, 0.3])
def test_gda_step_stays_away_from_zero(objective, start, lipschitz, lower):
    region = Box(np.array([lower, -np.inf, -np.inf])[: len(start)], np.full(len(start), np.inf))
    _, steps = run(gda, objective, start, 3000, region, step=50.0, sigma=0.4, kappa=0.7)
    assert steps.min() > 0.7 * 2 * (1 - 0.4) / lipschitz  # by inequality 5


def test_gda_step_outlasts_cancellation_in_the_values():
    bowl = quadratic(1, 10)
    noisy = Plain(lambda x: (bowl.f(x) + 1000.001) - 1000 + 0.1, bowl.g)
    points, steps = run(gda, noisy, [1, 1], 400, step=0.1)
    assert (steps == 0.1).all() and np.abs(points[-1]).max() < 1e-15


def test_gda_takes_the_steps_that_fail_its_test():
    points, _ = run(gda, quadratic(1), [1], 600, step=1000.0, kappa=0.75)
    assert 1e36 < np.abs(points).max() < 3e36
    assert abs(points[-1, 0]) < 1e-6


def test_neurodynamic_follows_the_gradient_flow():
    points, steps = run(neurodynamic, quadratic(1, 5), [1, 1], 100, step=0.01)
    exact = np.exp(-np.outer(np.cumsum(steps), [1, 5]))
    np.testing.assert_allclose(points[1:], exact, rtol=1e-6)


def test_neurodynamic_slides_along_the_boundary_whatever_the_step():
    box = Box(np.array([0.5, -np.inf]), np.full(2, np.inf))
    objective = quadratic(20, 1)
    points, _ = run(neurodynamic, objective, [1, 1], 200, box, step=1e3)
    assert (np.diff(each(objective.f, points)) <= 1e-14).all()
    np.testing.assert_allclose(points[-1], [0.5, 0], atol=1e-8)
