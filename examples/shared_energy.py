"""The summed bits per joule of radio links that share one power budget, in SI units.

Each efficiency is pseudoconcave, but their sum is not, so only a global search proves the answer.
"""

import argparse

import numpy as np

import pseudoopt as po

BANDWIDTH = 15e3  # Hz for each subcarrier
NOISE = 4e-21 * BANDWIDTH  # W
AMPLIFIER_EFFICIENCY, BUDGET = 0.35, 0.02  # a share, W
SUBCARRIERS = 8  # for each link


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two links instead of four")
    links = 2 if parser.parse_args().quick else 4

    random = np.random.default_rng(0)
    gain = random.exponential(1e-12, (links, SUBCARRIERS))
    circuit_power = random.uniform(0.1, 0.5, links)
    power = po.Variable(gain.shape, nonneg=True, name="power")
    rate = BANDWIDTH / np.log(2) * po.sum(po.log1p(po.multiply(gain / NOISE, power)), axis=1)
    efficiency = rate / (circuit_power + po.sum(power, axis=1) / AMPLIFIER_EFFICIENCY)
    problem = po.Problem(po.Maximize(po.sum(efficiency)), [po.sum(power) <= BUDGET])
    problem.solve(global_search=True, verbose=True)

    print(f"\n{problem.status}, by {problem.result.evidence}\n\n{'link':>4}{'mW':>8}{'Mbit/J':>9}")
    for link, (watts, bits) in enumerate(zip(power.value.sum(1), efficiency.value, strict=True)):
        print(f"{link:4}{1e3 * watts:8.3f}{bits / 1e6:9.3f}")


if __name__ == "__main__":
    main()
