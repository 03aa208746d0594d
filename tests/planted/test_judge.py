from dataclasses import replace
from math import inf, nan

import pytest

from tests.planted.blueprint import Truth
from tests.planted.cases import Case
from tests.planted.disguises import Disguise
from tests.planted.judge import FALSE, RIGHT, SHORT, Answer, judge
from tests.planted.trials import trial

TEN, ZERO, LIMIT = Truth("optimal", 10.0), Truth("optimal", 0.0), Truth("unattained", 10.0)
EMPTY, ENDLESS = Truth("infeasible"), Truth("unbounded")


def optimal(value, **others):
    return replace(Answer("optimal", value, value_at_point=value), **others)


FALSE_CLAIMS = {
    "a value too high": (optimal(10.0002), TEN),
    "a value too low": (optimal(9.9998), TEN),
    "a value off zero": (optimal(2e-7), ZERO),
    "a value that is NaN": (optimal(nan), TEN),
    "no value": (optimal(None), TEN),
    "an assumed value": (optimal(11.0, status="optimal_assumed"), TEN),
    "a wrong limit": (Answer("unattained", 11.0), LIMIT),
    "optimal short of a limit": (optimal(10.1), LIMIT),
    "a bound past the optimum": (optimal(10.0, bound=10.0002), TEN),
    "a bound past zero": (optimal(0.0, bound=2e-7), ZERO),
    "a bound that is NaN": (optimal(10.0, bound=nan), TEN),
    "a bound behind a modest status": (Answer("user_limit", 12.0, 11.0), TEN),
    "a bound on an unbounded model": (Answer("stationary", 1.0, -1e30), ENDLESS),
    "a point outside the set": (optimal(10.0, violation=1e-3), TEN),
    "a point outside a domain": (optimal(10.0, violation=nan), TEN),
    "a point with another value": (optimal(10.0, value_at_point=10.1), TEN),
    "a wrong dual": (optimal(10.0, price_error=0.5), TEN),
    "a point in an empty set": (Answer("stationary", 1.0), EMPTY),
}
for truth in (TEN, LIMIT, EMPTY, ENDLESS):
    wrong = {"infeasible", "unbounded", "unattained"} - {truth.status}
    if truth.value is None:
        wrong |= {"optimal", "optimal_assumed", "optimal_inaccurate"}
    for status in sorted(wrong):
        FALSE_CLAIMS[f"{status} for {truth.status}"] = optimal(10.0, status=status), truth

RIGHT_ANSWERS = {
    "an optimum": (optimal(10.00005, bound=9.99999), TEN),
    "an optimum at zero": (optimal(5e-8, bound=-1e-9), ZERO),
    "a limit": (Answer("unattained", 10.00005, 10.0), LIMIT),
    "optimal at a limit": (optimal(10.00005, bound=10.0), LIMIT),
    "infeasible": (Answer("infeasible", inf, inf), EMPTY),
    "unbounded": (Answer("unbounded", -inf, -inf), ENDLESS),
}
SHORT_ANSWERS = {
    "stationary at the optimum": (Answer("stationary", 10.0), TEN),
    "inaccurate": (Answer("optimal_inaccurate", 10.1, 9.0), TEN),
    "an error": (Answer("solver_error"), EMPTY),
    "a limit on the run": (Answer("user_limit", -1e9), ENDLESS),
    "a slow optimum": (optimal(10.0, seconds=10.1), TEN),
    "a slow refusal": (Answer("infeasible", inf, seconds=10.1), EMPTY),
}
GRADED = [
    pytest.param(*pair, grade, id=name)
    for grade, table in {FALSE: FALSE_CLAIMS, RIGHT: RIGHT_ANSWERS, SHORT: SHORT_ANSWERS}.items()
    for name, pair in table.items()
]


def negated(record, *names):
    numbers = {name: getattr(record, name) for name in names}
    return replace(record, **{name: -n for name, n in numbers.items() if n is not None})


@pytest.mark.parametrize(("answer", "truth", "grade"), GRADED)
def test_grade_in_both_senses(answer, truth, grade):
    assert judge(answer, truth).grade == grade
    mirrored = negated(answer, "value", "bound", "value_at_point")
    assert judge(mirrored, negated(truth, "value"), maximize=True).grade == grade


def test_slowness_does_not_excuse_a_false_claim():
    assert judge(optimal(11.0, seconds=20.0), TEN).grade == FALSE


@pytest.fixture
def priced_case():
    """An undisguised model with a binding inequality whose multiplier is known."""
    cases = (Case(seed, Disguise()) for seed in range(100))
    return next(
        case
        for case in cases
        if case.truth.value
        and any(r.price and not r.is_equality for r in case.blueprint.requirements)
    )


def test_a_trial_passes_a_true_answer(priced_case):
    assert trial(priced_case).grade == RIGHT


def test_a_trial_notices_another_optimum(priced_case):
    priced_case.truth = Truth("optimal", priced_case.truth.value + 0.01)
    assert trial(priced_case).reason.startswith("wrong value")


def test_a_trial_reads_the_duals(priced_case):
    priced_case.written = [replace(w, price=w.price + 1) for w in priced_case.written]
    assert trial(priced_case).reason.startswith("a dual")


def test_a_trial_reads_the_point(priced_case):
    blueprint = priced_case.blueprint
    blueprint.lower[0] = blueprint.point[0] + 100
    assert trial(priced_case).reason.startswith("a point outside")


def test_an_exception_is_short(priced_case):
    priced_case.problem = None
    verdict = trial(priced_case)
    assert (verdict.grade, verdict.reason[:21]) == (SHORT, "raised AttributeError")
