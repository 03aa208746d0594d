"""Time pseudoopt beside its peers, check every answer, and print Markdown tables.

A time runs from building the model to the answer, and is the best of several turns. The ratio is
the peer's time over pseudoopt's. A wrong or refused answer is a failure and has no time.
The exit status is 1 if pseudoopt fails anywhere.
"""

import argparse
import importlib.util
import os
import re
import sys
from pathlib import Path

# Some peers use one thread whatever they are offered. This must be set before NumPy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import report  # noqa: E402
import searches  # noqa: E402
import suite  # noqa: E402
import timing  # noqa: E402

DATA_FILES = ("libsvm/w8a", "orlib/port5.txt", "orlib/portef5.txt")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", metavar="NAME", action="append", help="a family or a row: sharpe, sharpe50")
    add("--data", metavar="FOLDER", type=Path, help=f"a folder with {', '.join(DATA_FILES)}")
    add("--quick", action="store_true", help="tiny sizes and no targets, to see that all runs")
    add("--output", metavar="FOLDER", type=Path, help="where to write the tables and the plot")
    add("--part", choices=["peers", "scaling", "searches"], help="run one table")
    add(
        "--targets", action="store_true", help="time only the peers that have a target, and show it"
    )
    add("--seconds", type=float, default=1.0, help="repeat each contender for this long")
    arguments = parser.parse_args()
    for name in DATA_FILES if arguments.data else ():
        if not (arguments.data / name).is_file():
            parser.error(f"{arguments.data} has no {name}. Leave out --data to use generated data.")
    rows = suite.rows(arguments.data)
    for name in arguments.only or ():
        if not any(is_called(row, name) for row in rows):
            parser.error(f"{name} is not one of {', '.join(row.name for row in rows)}.")
    if arguments.only:
        rows = [row for row in rows if any(is_called(row, name) for name in arguments.only)]
    if arguments.quick:
        rows, arguments.seconds = suite.shrunk(rows), 0.0
    return arguments, rows


def is_called(row, name):
    def plain(text):
        return re.sub(r"[\W_]", "", text).lower()

    return plain(name) in (plain(row.family), plain(row.name), row.data_name)


def compare_with_peers(rows, arguments, say):
    import cvxpy  # noqa: F401  (its import is no part of a peer's time)

    missing = set() if importlib.util.find_spec("casadi") else {"ipopt"}
    if missing:
        say("\nIPOPT is left out: `pip install casadi` adds it.")
    say("\n" + report.race_heading(arguments.targets))
    for row in rows:
        others = () if arguments.targets else row.others
        peers = [peer for peer in (*row.targets, *others) if peer not in missing]
        timings = timing.race(row.make(), ["pseudoopt", *peers], arguments.seconds)
        say("\n".join(report.race_lines(row, timings, arguments.targets)))
        yield timings["pseudoopt"]
        if row.max_megabytes and arguments.targets:
            weighed = timing.alone(row.make, 0.0)
            say(report.memory_line(row, weighed))
            yield weighed


def measure_scaling(rows, arguments, say):
    say("\nSelection holds n² numbers, so 10× the size is 100× the data.")
    say("Peak memory is that of a whole process, with Python, NumPy and the data.")
    say("\n" + report.SCALING_HEADING)
    timings = {}
    for row in rows[:1] if arguments.quick else [row for row in rows if row.is_scaled]:
        pair = row.resized(row.size), row.resized(10 * row.size)
        for each in pair:
            if (each.family, each.size) not in timings:
                timings[each.family, each.size] = timing.alone(each.make, arguments.seconds)
        say(report.scaling_line(pair[0], *(timings[each.family, each.size] for each in pair)))
    if not arguments.output:
        print("\nFor the plot of time against size, give --output FOLDER.")
    elif importlib.util.find_spec("matplotlib"):
        report.plot(timings, arguments.output / "scaling.png")
    else:
        print('\nThe plot needs Matplotlib: pip install ".[plot]" in a clone.')
    return timings.values()


def main():
    arguments, rows = parse_arguments()
    if arguments.output:
        arguments.output.mkdir(parents=True, exist_ok=True)
    lines, ours = [], []

    def say(text):
        print(text, flush=True)
        lines.append(text)
        if arguments.output:
            (arguments.output / "benchmarks.md").write_text("\n".join(lines) + "\n", "utf-8")

    say(report.setting())
    if arguments.part == "searches":
        return searches.compare(say, arguments.data, arguments.quick)
    if arguments.part != "scaling":
        ours += compare_with_peers(rows, arguments, say)
    if arguments.part != "peers":
        ours += measure_scaling(rows, arguments, say)
    return int(any(each.failure for each in ours))


if __name__ == "__main__":
    sys.exit(main())
