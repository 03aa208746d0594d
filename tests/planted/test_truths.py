"""The planted truths hold of the models as written, by evaluation alone."""

import numpy as np
import pytest

from tests.planted.cases import Case
from tests.planted.families import FAMILIES

SEEDS = range(800)


@pytest.fixture(scope="module")
def cases():
    return [Case(seed) for seed in SEEDS]


def having(cases, status):
    return [case for case in cases if case.truth.status == status]


def loss_at(case, point):
    """The objective to be minimised, or None outside the feasible set."""
    with np.errstate(all="ignore"):
        try:
            case.frame.place(point)
        except ValueError:  # outside a term's domain
            return None
        loss = (-1 if case.maximize else 1) * case.problem.objective.value
        return loss if case.violation() <= 2e-6 and not np.isnan(loss) else None


def least_loss(case):
    return -case.truth.value if case.maximize else case.truth.value


def test_every_kind_is_drawn(cases):
    kinds = {kind.__name__ for family in FAMILIES.values() for kind in family}
    assert {case.kind for case in cases} == kinds
    assert {sum(v.size for v in case.problem.variables()) for case in cases} == set(range(2, 9))


def test_a_seed_gives_one_model():
    first, second = Case(7), Case(7)
    assert (str(first.problem), first.truth) == (str(second.problem), second.truth)


def test_the_planted_point_reaches_the_optimum(cases):
    for case in having(cases, "optimal"):
        loss = loss_at(case, case.blueprint.point)
        assert loss == pytest.approx(least_loss(case), rel=1e-6, abs=1e-8 * (not case.truth.value))


def test_no_nearby_point_is_better(cases):
    rng, compared = np.random.default_rng(0), 0
    for case in having(cases, "optimal"):
        point, least = case.blueprint.point, least_loss(case)
        for step in rng.normal(scale=0.1, size=(8, point.size)):
            if (loss := loss_at(case, point + step)) is not None:
                compared += 1
                assert loss >= least - 1e-6 * abs(least) - 1e-8, case.seed
    assert compared > 300


def test_the_ray_is_feasible_and_reaches_the_limit(cases):
    for case in having(cases, "unattained"):
        point, ray, least = case.blueprint.point, case.blueprint.ray, least_loss(case)
        assert loss_at(case, point) > least, case.seed
        far = loss_at(case, point + 2.0**27 * ray)
        assert far == pytest.approx(least, rel=1e-6, abs=1e-7 * (not least)), case.seed


def test_an_unbounded_objective_keeps_falling_along_its_ray(cases):
    along_rays = [case for case in having(cases, "unbounded") if case.blueprint.ray is not None]
    assert along_rays
    for case in along_rays:
        point, ray = case.blueprint.point, case.blueprint.ray
        falls = -np.diff([loss_at(case, point + 2.0**power * ray) for power in (8, 16, 24)])
        assert falls[1] >= 0.9 * falls[0] > 0, case.seed
