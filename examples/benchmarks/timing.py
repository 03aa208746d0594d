"""Times the contenders on one workload, and checks every answer that they give."""

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

# Relative to the reference optimum. pseudoopt is held to the 1e-6 that it promises, plus as much
# for the reference's own error. The peers promise less: `qcp=True` stops at an absolute 1e-6.
OUR_TOLERANCE, PEER_TOLERANCE = 2e-6, 1e-4
FEASIBILITY_TOLERANCE = 1e-6
MAX_ROUNDS = 25


@dataclass
class Timing:
    """The times of a contender's right answers, or why it has none."""

    runs: list[float] = field(default_factory=list)
    failure: str | None = None
    megabytes: float | None = None

    @property
    def seconds(self):
        """The best time: other work on the machine only ever adds to it."""
        return None if self.failure else min(self.runs)


def fault(workload, point, reference, tolerance):
    """What is wrong with an answer, or None."""
    violation = workload.violation(point)
    if not violation <= FEASIBILITY_TOLERANCE:
        return f"infeasible by {violation:.0e}"
    error = np.max(np.abs(workload.value(point) / reference - 1))
    return None if error <= tolerance else f"wrong by {error:.0e}"


def run_once(workload, contender, reference, timing):
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        try:
            point = getattr(workload, contender)()
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:100]
            timing.failure = f"refused ({type(error).__name__}: {reason})"
            return
        timing.runs.append(time.perf_counter() - began)
        tolerance = OUR_TOLERANCE if contender == "pseudoopt" else PEER_TOLERANCE
        if contender != "cholesky":
            timing.failure = fault(workload, point, reference, tolerance)


def race(workload, contenders, seconds_each, reference=None):
    """Let the contenders take turns, each until it fails or has used its time."""
    reference = workload.reference() if reference is None else reference
    timings = {contender: Timing() for contender in contenders}
    for _ in range(MAX_ROUNDS):
        for contender, timing in timings.items():
            if not timing.failure and sum(timing.runs) <= seconds_each:
                run_once(workload, contender, reference, timing)
    return timings


def alone(make, seconds):
    """pseudoopt's time and peak memory, in a new process that holds only it and the data."""
    reference = make().reference()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(_time_and_weigh, make, seconds, reference).result()
        except BrokenExecutor:
            return Timing(failure="the process died, perhaps for lack of memory")


def _time_and_weigh(make, seconds, reference):
    timing = race(make(), ["pseudoopt"], seconds, reference)["pseudoopt"]
    timing.megabytes = _peak_megabytes()
    return timing


def _peak_megabytes():
    if sys.platform == "linux":  # here getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return None
