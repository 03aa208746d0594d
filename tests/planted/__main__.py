"""Judges many seeds. It fails if one is false, or if fewer than 97% are right."""

import argparse
import sys
from collections import Counter

from tests.planted.cases import Case
from tests.planted.families import FAMILIES
from tests.planted.judge import FALSE, LEAST_SHARE_RIGHT, RIGHT, SHORT
from tests.planted.trials import trial
from tests.planted.workers import verdicts


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def seed_list(text):
    return [int(seed) for seed in text.split(",")]


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.planted", description=__doc__)
    parser.add_argument("--count", type=positive, default=500, help="how many seeds to run")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=positive, default=1, help="how many processes solve")
    parser.add_argument("--seeds", type=seed_list, help="run these seeds instead, as in 3,14,15")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one model and solve it")
    return parser.parse_args()


def show(seed):
    case = Case(seed)
    frame = case.frame
    print(f"{case}\n{case.problem}\n{case.truth}")
    print(f"shift {frame.shift.tolist()}\nunit {frame.unit.tolist()}")
    print(f"planted z {case.blueprint.point.tolist()}, ray {case.blueprint.ray}")
    print(f"bounds on z: lower {case.blueprint.lower}, upper {case.blueprint.upper}")
    print(f"parameters in earlier solves {[list(map(float, v)) for v in case.earlier_values]}")
    verdict = trial(case)
    if result := case.problem.result:
        print(f"found z {frame.position()}\nby {result.method}: {result.message}")
    print(f"{verdict.grade}: {verdict.reason}")
    return verdict.grade == RIGHT


def report(seeds, jobs):
    tallies = {family: Counter() for family in FAMILIES}
    for seed, verdict in zip(seeds, verdicts(seeds, jobs), strict=True):
        case = Case(seed)
        tallies[case.family][verdict.grade] += 1
        if verdict.grade != RIGHT:
            print(f"{verdict.grade} {seed} {case}: {verdict.reason}", flush=True)
    total = sum(tallies.values(), Counter())
    print(f"\n{'family':12}{RIGHT:>7}{SHORT:>7}{FALSE:>7}")
    for family, tally in (tallies | {"all": total}).items():
        print(f"{family:12}{tally[RIGHT]:7}{tally[SHORT]:7}{tally[FALSE]:7}")
    print(f"{total[RIGHT] / len(seeds):.1%} right")
    return not total[FALSE] and total[RIGHT] >= LEAST_SHARE_RIGHT * len(seeds)


def main():
    arguments = parse_arguments()
    if arguments.show is not None:
        return show(arguments.show)
    first = arguments.first_seed
    return report(arguments.seeds or range(first, first + arguments.count), arguments.jobs)


if __name__ == "__main__":
    sys.exit(not main())
