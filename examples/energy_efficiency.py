"""Bits per joule of a radio link, in SI units, as the least acceptable rate is raised."""

import argparse

import numpy as np

import pseudoopt as po

BANDWIDTH = 15e3  # Hz for each subcarrier
NOISE = 4e-21 * BANDWIDTH  # W
CIRCUIT_POWER, AMPLIFIER_EFFICIENCY, BUDGET = 0.5, 0.35, 1.0  # W, a share, W


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="16 subcarriers instead of 256")
    size = 16 if parser.parse_args().quick else 256

    gain = np.random.default_rng(0).exponential(1e-12, size)
    power = po.Variable(size, nonneg=True, name="power")
    rate = BANDWIDTH / np.log(2) * po.sum(po.log1p(gain * power / NOISE))
    drawn = CIRCUIT_POWER + po.sum(power) / AMPLIFIER_EFFICIENCY

    within_budget = po.sum(power) <= BUDGET
    fastest = po.Problem(po.Maximize(rate), [within_budget]).solve()
    least_rate = po.Parameter(nonneg=True, name="least_rate")
    problem = po.Problem(po.Maximize(rate / drawn), [within_budget, rate >= least_rate])

    print(f"{'least Mbit/s':>13}{'Mbit/s':>9}{'watts':>8}{'Mbit/J':>9}  status")
    for least_rate.value in fastest * np.array([0, 0.7, 0.8, 0.9, 1.01]):
        problem.solve()
        figures = " " * 26
        if power.value is not None:
            figures = f"{rate.value / 1e6:9.3f}{power.value.sum():8.3f}{problem.value / 1e6:9.3f}"
        print(f"{least_rate.value / 1e6:13.3f}{figures}  {problem.status}")
    print(problem.result.message)


if __name__ == "__main__":
    main()
