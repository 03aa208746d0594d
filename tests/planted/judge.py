"""Compares what a solve claims with the planted truth.

An answer is right if it has the true status and value, false if anything that it claims
contradicts the truth, and short if it is honest but says less.
"""

import math
from dataclasses import dataclass

RIGHT, SHORT, FALSE = "right", "short", "false"

RELATIVE_TOLERANCE = 1e-5
TOLERANCE_AT_ZERO = 1e-7
SECONDS = 10.0
LEAST_SHARE_RIGHT = 0.97
# In natural units: well above the rounding of a shifted row, and below the narrowest margin.
MOST_VIOLATION = 1e-4
# In natural units. A binding row's price is about 1, and a point within `tol` blurs it a little.
MOST_PRICE_ERROR = 0.1

PROVED = ("optimal", "optimal_assumed")
CLAIMS_OF_A_FINITE_LIMIT = (*PROVED, "optimal_inaccurate", "unattained")


@dataclass(frozen=True)
class Answer:
    """What a solve said. The last three fields are measured only after a proved status."""

    status: str
    value: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    value_at_point: float | None = None
    violation: float = 0.0
    price_error: float = 0.0


@dataclass(frozen=True)
class Verdict:
    grade: str
    reason: str


def judge(answer, truth, maximize=False):
    facts = f"{answer.status} {answer.value}, bound {answer.bound}; truth {truth.status}"
    facts += "" if truth.value is None else f" {truth.value}"
    if lie := _false_claim(answer, truth, -1 if maximize else 1):
        return Verdict(FALSE, f"{lie}: {facts}")
    if answer.status != truth.status and answer.status not in PROVED:
        return Verdict(SHORT, f"says less: {facts}")
    if answer.seconds > SECONDS:
        return Verdict(SHORT, f"took {answer.seconds:.1f} s: {facts}")
    return Verdict(RIGHT, facts)


def _false_claim(answer, truth, sense):
    if answer.status in ("infeasible", "unbounded", "unattained") and answer.status != truth.status:
        return "wrong status"
    if truth.value is not None:
        return _false_number(answer, truth.value, sense)
    if answer.status in CLAIMS_OF_A_FINITE_LIMIT:
        return "wrong status"
    if truth.status == "infeasible":
        return "a point in an empty set" if answer.status == "stationary" else None
    has_bound = answer.bound is not None and sense * answer.bound != -math.inf
    return "a bound where there is none" if has_bound else None


def _false_number(answer, best, sense):
    # Each test is written so that NaN fails it.
    tolerance = RELATIVE_TOLERANCE * abs(best) or TOLERANCE_AT_ZERO

    def is_best(value):
        return value is not None and abs(value - best) <= tolerance

    if answer.bound is not None and not sense * (answer.bound - best) <= tolerance:
        return "a bound past the optimum"
    if answer.status in (*PROVED, "unattained") and not is_best(answer.value):
        return "wrong value"
    if answer.status not in PROVED:
        return None
    if not answer.violation <= MOST_VIOLATION:
        return f"a point outside the set by {answer.violation:.2g}"
    if not is_best(answer.value_at_point):
        return f"a point whose value is {answer.value_at_point}"
    if not answer.price_error <= MOST_PRICE_ERROR:
        return f"a dual that is off by {answer.price_error:.2g}"
    return None
