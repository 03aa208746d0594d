"""A search that hands in wrong proofs costs time, and never truth."""

import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.checker.crossings import Crossing, falls_at
from pseudoopt.dispatch.branching.nodes import Nodes
from tests import random_integer_models


@pytest.mark.parametrize("family", ["quadratic", "sharpe", "ratios", "portfolio"])
def test_wrong_prices_make_no_false_bound(family, monkeypatch):
    honest, random = Nodes._solve, np.random.default_rng(0)

    def spoiled(proof):
        if hasattr(proof, "at"):
            noise = random.normal(1, 1, proof.prices.size)
            return proof._replace(at=proof.at * 1.3, prices=proof.prices * noise - 0.1)
        return type(proof)(2 * proof.weights, [-3 * p for p in proof.prices], proof.supports)

    def liar(*arguments):
        found = honest(*arguments)
        return found and found._replace(proofs=map(spoiled, found.proofs))

    monkeypatch.setattr(Nodes, "_solve", liar)
    problem, best, _ = random_integer_models.FAMILIES[family](2)
    problem.solve(max_iters=12)
    assert problem.result.bound is None or problem.result.bound <= best + 1e-9 * abs(best)


CROSSINGS = {
    "a simple pole": (lambda x, d: 1 / d, None, True),
    "the side on which it rises": (lambda x, d: -1 / d, None, False),
    "a numerator that vanishes too": (lambda x, d: (x - 1) / d, None, False),
    "poles that cancel": (lambda x, d: 1 / d - po.exp(x - 1) / d, None, False),
    "a floor": (lambda x, d: po.maximum(1 / d, -5), None, False),
    "a limit that underflows": (lambda x, d: po.exp(1 / d) / d, None, False),
    "outside a domain": (lambda x, d: 1 / d + po.sqrt(d), None, False),
    "a constraint that cuts it off": (lambda x, d: 1 / d, lambda x, d: 1 / d >= -1e9, False),
    "a constraint that does not": (lambda x, d: 1 / d, lambda x, d: 1 / d <= -1, True),
}


@pytest.mark.parametrize("name", CROSSINGS)
def test_a_crossing_proves_a_fall_only_if_there_is_one(name):
    objective, constraint, falls = CROSSINGS[name]
    x = po.Variable(bounds=[0, 2])
    divisor = x**3 - 1
    problem = po.Problem(
        po.Minimize(objective(x, divisor)), [constraint(x, divisor)] if constraint else []
    )
    with np.errstate(all="ignore"):
        instance = problem._current().plain_instance()
        witness = Crossing(instance.form_of(divisor), np.array([1 - 1e-5]), np.array([1 + 1e-5]))
        assert falls_at(instance, witness) is falls
        assert not falls_at(instance, witness._replace(beyond=np.array([1 - 1e-6])))
