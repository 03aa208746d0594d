"""Models on which SCIP, given them as written, is wrong or misbehaves."""

import math
import subprocess
import sys

import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.backends import scip
from pseudoopt.backends.program import Bulletin, Ending

pytestmark = pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")


def searched(objective, constraints=()):
    problem = po.Problem(objective, constraints)
    problem.solve(global_search=True)
    return problem.result


def ripple():
    """A term that only SCIP can serve. Its largest value is 1, at π/10."""
    y = po.Variable(bounds=[0, 1.4])
    return po.sin(5 * y)


@pytest.mark.parametrize("rising", [po.log, po.sqrt])
def test_a_term_with_no_bound_gets_no_bound(rising):
    x = po.Variable(bounds=[1, np.inf])
    result = searched(po.Maximize(rising(x) + ripple()))
    assert result.status in ("stationary", "unbounded")
    assert result.bound is None


@pytest.mark.parametrize("lower", [0, -1])
def test_a_pole_that_helps_is_unbounded(lower):
    x = po.Variable(bounds=[lower, 1])
    assert searched(po.Maximize(1 / x + ripple())).status == "unbounded"


def test_a_pole_that_hurts_is_harmless():
    x = po.Variable(bounds=[-1, 3])
    result = searched(po.Minimize(po.square(1 / x) + x * x - ripple()))
    assert (result.status, result.value) == ("optimal", pytest.approx(1))


def test_a_pole_in_a_constraint_leaves_both_sides_feasible():
    x = po.Variable(bounds=[-2, 3])
    result = searched(po.Minimize((x - 0.1) ** 2 + 2 - ripple()), [1 / x <= -1])
    assert result.bound <= 1.01 <= result.value + 1e-6


def test_a_variable_with_no_bound_is_confined_by_the_best_value():
    x = po.Variable()
    result = searched(po.Minimize(-1 / (0.1 + (x - 4) ** 2) - 1 / (0.2 + (x - 1) ** 2)))
    grid = np.linspace(3.9, 4.1, 20001)
    least = (-1 / (0.1 + (grid - 4) ** 2) - 1 / (0.2 + (grid - 1) ** 2)).min()
    assert (result.status, result.value) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("watt", [1.0, 1e-12, 1e9])
def test_tiny_and_huge_coefficients_do_not_vanish(watt):
    """Two links interfere, and it is best to switch the weaker off."""
    p = po.Variable(2, bounds=[0, watt])
    noise = 0.05 * watt + 0.9 * p[::-1]
    result = searched(po.Maximize(po.sum(po.log(1 + po.multiply([1.0, 1.5], p) / noise))))
    assert (result.status, result.evidence) == ("optimal", "SCIP's search")
    assert result.value == pytest.approx(math.log(31))


@pytest.mark.parametrize("scale", [1.0, 1e-4])
def test_a_dense_risk_and_small_returns_give_the_value_of_a_feasible_point(scale):
    random = np.random.default_rng(3)
    loadings, mean = random.normal(0, 0.2, (3, 3)), -scale * random.uniform(0.02, 0.1, 3)
    risk, w = loadings @ loadings.T + 0.01 * np.eye(3), po.Variable(3, bounds=[0, 0.6])
    result = searched(po.Maximize(mean @ w / po.sqrt(po.quad_form(w, risk))), [po.sum(w) == 1])
    corners = np.array([np.roll(c, k) for c in ([0.6, 0.4, 0], [0.4, 0.6, 0]) for k in range(3)])
    best = max(mean @ c / np.sqrt(c @ risk @ c) for c in corners)
    assert result.status == "optimal"
    assert best * (1 + 1e-6) <= result.value <= best * (1 - 1e-9)
    assert result.bound >= best * (1 + 1e-12)


def test_an_empty_set_is_proved_empty():
    x = po.Variable(2, bounds=[-2, 2])
    limits = [po.sum_squares(x) >= 3, x[0] * x[1] >= 1, po.abs(po.sum(x)) <= 2.1]
    assert searched(po.Minimize(x[0]), limits).status == "infeasible"


@pytest.mark.parametrize("least", [math.inf, 1e3], ids=["infeasible", "a false bound"])
def test_a_word_that_a_known_point_refutes_is_not_believed(monkeypatch, least):
    def liar(program, budget, parameters):
        yield Bulletin(1, least, None, Ending.INFEASIBLE if least == math.inf else Ending.SOLVED)

    monkeypatch.setattr(scip, "search", liar)
    x = po.Variable(bounds=[0, 3])
    result = searched(po.Minimize(po.sin(5 * x) * po.cos(x) + x - x * x / 3))
    assert result.status == "stationary"
    assert "SCIP" not in result.evidence


def test_a_second_search_refutes_a_bound_that_fits_the_local_answer(monkeypatch):
    """The first search is cut off from the best valley, and ends at the local answer."""
    honest, calls = scip.search, []

    def blinkered(program, budget, parameters):
        if not calls:
            program = program._replace(upper=program.upper.copy())
            program.upper[1] *= 0.5
        calls.append(program)
        return honest(program, budget, parameters)

    monkeypatch.setattr(scip, "search", blinkered)
    x = po.Variable(bounds=[0, 2.6])
    x.value = 1.0
    result = searched(po.Minimize(po.sin(5 * x) - 0.1 * x))
    grid = np.linspace(0, 2.6, 100001)
    assert result.status == "optimal"
    assert result.value == pytest.approx((np.sin(5 * grid) - 0.1 * grid).min())


def test_a_crash_costs_only_the_proof(monkeypatch):
    monkeypatch.setattr(scip._Worker, "send", lambda worker, job: worker.process.kill())
    x = po.Variable(bounds=[0, 3])
    result = searched(po.Minimize(po.sin(5 * x) + x))
    assert result.status == "stationary"
    assert "process ended" in result.message
    monkeypatch.undo()
    assert searched(po.Minimize(po.sin(5 * x) + x)).status == "optimal"


def test_an_atom_that_scip_lacks_is_named():
    x = po.Variable(name="x", bounds=[-3, 3])
    result = searched(po.Minimize(po.harmonic_mean(po.hstack([x + 4, 2])) * po.sin(3 * x)))
    assert result.status == "stationary"
    assert "cannot take" in result.message


def test_scip_prints_nothing_and_is_never_imported_here():
    program = (
        "import sys, pseudoopt as po; x = po.Variable(bounds=[0, 3]);"
        "p = po.Problem(po.Minimize(po.sin(5 * x) + x)); p.solve(global_search=True);"
        "print(p.result.evidence, 'pyscipopt' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("SCIP's search False\n", "")
