"""Sends the problems that CVXPY's installed test suite solves through the bridge.

    python -m tests.interop.cvxpy_suite record DIRECTORY
    python -m tests.interop.cvxpy_suite replay DIRECTORY [PART_OF_A_NAME ...]

`record` runs the suite, and keeps each distinct continuous problem with CVXPY's answer. `replay`
prints each one that is not proved to have that answer within the time limit, and then the tally.
"""

import collections
import hashlib
import pickle
import signal
import sys
import time
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np

import pseudoopt as po

SECONDS = 5
MAX_BYTES = 20_000_000
AGREEMENT = 2e-3  # CVXPY's tests use solvers, and a bisection, that stop near 1e-4


class Recorder:
    """A pytest plugin that keeps what each outermost `Problem.solve` was given and found."""

    def __init__(self, directory):
        self.directory, self.test, self.depth, self.seen = directory, "", 0, set()

    def pytest_runtest_setup(self, item):
        self.test = f"{item.path.stem}.{item.originalname}"

    def wrapped(self, solve):
        def recording(problem, *args, **options):
            self.depth += 1
            try:
                value = solve(problem, *args, **options)
            finally:
                self.depth -= 1
            if not self.depth and "method" not in options:
                self.keep(problem, bool(options.get("gp")))
            return value

        return recording

    def keep(self, problem, gp):
        if problem.status not in ("optimal", "infeasible", "unbounded"):
            return
        if problem.is_mixed_integer():
            return
        key = self.test, problem.status, f"{problem.value:.3g}", len(problem.constraints)
        try:
            model = problem.objective, problem.constraints
            data = pickle.dumps((*model, gp, problem.status, problem.value))
        except (pickle.PicklingError, AttributeError, TypeError, RecursionError):
            return
        if key not in self.seen and len(data) < MAX_BYTES:
            self.seen.add(key)
            tag = hashlib.sha1(repr(key).encode()).hexdigest()[:6]
            (self.directory / f"{self.test}.{tag}.pkl").write_bytes(data)


def record(directory):
    import pytest

    directory.mkdir(parents=True, exist_ok=True)
    recorder, tests = Recorder(directory), Path(cp.__file__).parent / "tests"
    cp.Problem.solve = recorder.wrapped(cp.Problem.solve)
    options = ["-q", "--tb=no", "-p", "no:cacheprovider", "--continue-on-collection-errors"]
    pytest.main([str(tests), f"--rootdir={tests}", "-c", "/dev/null", *options], [recorder])


def judged(path):
    """The outcome, and what was seen."""
    objective, constraints, gp, status, value = pickle.loads(path.read_bytes())
    problem = cp.Problem(objective, constraints)
    for variable in problem.variables():
        variable.save_value(None)
    signal.alarm(4 * SECONDS)
    try:
        problem.solve(method="pseudoopt", gp=gp, time_limit=2 * SECONDS)
    except po.ModelError as error:
        return "refused", str(error)
    except cp.SolverError as error:
        return "unproved", str(error)
    except TimeoutError:
        return "slow", "no answer"
    except Exception as error:
        return "crashed", repr(error)
    finally:
        signal.alarm(0)
    result = problem.solver_stats.extra_stats
    seen = f"{result.status} {result.value}, and CVXPY has {status} {value}"
    if result.status in ("stationary", "optimal_inaccurate", "user_limit"):
        return "unproved", seen
    agrees = np.isclose(result.value, value, rtol=AGREEMENT, atol=AGREEMENT)
    return "proved" if agrees else "different", seen


def out_of_time(*_):
    raise TimeoutError


def replay(directory, chosen):
    po.register_cvxpy()
    signal.signal(signal.SIGALRM, out_of_time)
    cp.lin_ops.lin_utils.ID_COUNTER.count = 10**9  # past the ids of the recorded leaves
    tally = collections.Counter()
    for path in sorted(directory.glob("*.pkl")):
        if chosen and not any(part in path.name for part in chosen):
            continue
        began = time.process_time()
        outcome, seen = judged(path)
        seconds = time.process_time() - began
        outcome = "slow" if outcome == "proved" and seconds > SECONDS else outcome
        tally[outcome] += 1
        if outcome != "proved":
            print(f"{outcome:9} {seconds:4.1f}s {path.stem}: {seen[:130]}", flush=True)
    print(f"Of {tally.total()}:", ", ".join(f"{n} {name}" for name, n in tally.most_common()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) < 3 or sys.argv[1] not in ("record", "replay"):
        sys.exit(__doc__)
    if sys.argv[1] == "record":
        record(Path(sys.argv[2]))
    else:
        replay(Path(sys.argv[2]), sys.argv[3:])
