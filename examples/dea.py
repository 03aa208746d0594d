"""Data envelopment analysis of simulated bank branches, in the textbook's ratio form.

The model is from Charnes, Cooper and Rhodes, "Measuring the efficiency of decision making units".
"""

import argparse

import numpy as np

import pseudoopt as po


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="6 branches instead of 30")
    count = 6 if parser.parse_args().quick else 30

    random = np.random.default_rng(0)
    inputs = random.uniform(1, 3, (count, 2)) * [10, 4e5]  # staff, and running costs
    outputs = random.uniform(1, 3, (count, 2)) * [2e3, 1e6]  # accounts, and loans

    u, v = po.Variable(2, nonneg=True, name="u"), po.Variable(2, nonneg=True, name="v")
    own_outputs, own_inputs = po.Parameter(2), po.Parameter(2)
    none_above_one = (outputs @ u) / (inputs @ v) <= 1
    problem = po.Problem(po.Maximize(own_outputs @ u / (own_inputs @ v)), [none_above_one])

    print(f"{'branch':>6}{'score':>8}  {'status':9} efficient branches that it is held against")
    for branch in range(count):
        own_outputs.value, own_inputs.value = outputs[branch], inputs[branch]
        score = problem.solve()
        peers = np.flatnonzero(none_above_one.dual_value > 1e-6)
        print(f"{branch:6}{score:8.4f}  {problem.status:9} {', '.join(map(str, peers))}")


if __name__ == "__main__":
    main()
