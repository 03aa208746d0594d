"""Solves a case and has it judged."""

import time
import warnings
from dataclasses import replace

from tests.planted.judge import PROVED, SECONDS, SHORT, Answer, Verdict, judge


def answer_to(case):
    """Solve at each setting of the parameters. The time is that of the slowest solve."""
    problem, slowest = case.problem, 0.0
    for _ in case.settings():
        start = time.perf_counter()
        problem.solve(time_limit=SECONDS)
        slowest = max(slowest, time.perf_counter() - start)
    answer = Answer(problem.status, problem.value, problem.result.bound, slowest)
    if answer.status not in PROVED:
        return answer
    return replace(
        answer,
        value_at_point=problem.objective.value,
        violation=case.violation(),
        price_error=case.price_error(),
    )


def trial(case):
    with warnings.catch_warnings(action="ignore"):
        try:
            answer = answer_to(case)
        except Exception as error:
            return Verdict(SHORT, f"raised {type(error).__name__}: {error}")
    return judge(answer, case.truth, case.maximize)
