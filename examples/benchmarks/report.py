"""The benchmark's Markdown tables and its plot."""

import os
import platform
from importlib import metadata

from suite import LABELS


def setting():
    versions = [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "cvxpy")]
    threads = os.environ.get("OPENBLAS_NUM_THREADS", "default")
    return (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, BLAS threads: "
        f"{threads}. Python {platform.python_version()}, {', '.join(versions)}."
    )


def line(*cells):
    return "| " + " | ".join(cells) + " |"


def heading(*cells):
    return line(*cells) + "\n" + line(*["---"] * len(cells))


def _figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _duration(timing):
    if timing.failure:
        return "failed: " + timing.failure.replace("|", "\\|")
    seconds = timing.seconds
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1000 * seconds)} ms"


def _memory(timing):
    return "" if timing.megabytes is None else f"{timing.megabytes:,.0f} MB"


def race_heading(with_targets):
    more = ("target", "verdict") if with_targets else ()
    return heading("workload", "pseudoopt", "peer", "its time", "ratio", *more)


def race_lines(row, timings, with_targets):
    ours = timings["pseudoopt"]
    for peer, theirs in timings.items():
        if peer == "pseudoopt":
            continue
        ratio = None if ours.failure or theirs.failure else theirs.seconds / ours.seconds
        cells = [row.name, _duration(ours), LABELS[peer], _duration(theirs)]
        cells.append("" if ratio is None else _figure(ratio))
        if with_targets and (target := row.targets.get(peer)):
            is_met = not ours.failure and (ratio is None or ratio >= target)
            cells += [_figure(target), "met" if is_met else "**missed**"]
        yield line(*cells)


def memory_line(row, timing):
    is_met = not timing.failure and (timing.megabytes or 0) < row.max_megabytes
    measured = _duration(timing) if timing.failure else _memory(timing) or "not measured here"
    verdict = f"{row.max_megabytes} MB", "met" if is_met else "**missed**"
    return line(row.name, measured, "peak memory", "", "", *verdict)


SCALING_HEADING = heading("workload", "time at 10× the size", "peak memory", "at 10× the size")


def scaling_line(row, small, large):
    failed = next((timing for timing in (small, large) if timing.failure), None)
    growth = _duration(failed) if failed else f"{large.seconds / small.seconds:.1f}×"
    return line(row.name, growth, _memory(small), _memory(large))


def plot(timings, path):
    """Time against size, from a timing for each (family, size)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for family in dict.fromkeys(family for family, _ in timings):
        points = [(n, t.seconds) for (f, n), t in timings.items() if f == family and not t.failure]
        if points:
            axes.loglog(*zip(*sorted(points), strict=True), marker="o", label=family)
    axes.set(xlabel="size n", ylabel="seconds, from building the model to the certificate")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)
