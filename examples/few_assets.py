"""What a limit on the number of assets costs in Sharpe ratio. The market is simulated."""

import argparse

import numpy as np

import pseudoopt as po

LEAST_HOLDING = 0.05


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="15 assets instead of 100")
    size = 15 if parser.parse_args().quick else 100

    random = np.random.default_rng(0)
    exposure = np.vstack([random.uniform(0.08, 0.2, size), random.normal(0, 0.05, (3, size))])
    covariance = exposure.T @ exposure + np.diag(random.uniform(0.1, 0.3, size) ** 2)
    excess_return = random.normal(0.05, 0.025, size)

    w, held = po.Variable(size, name="w"), po.Variable(size, boolean=True, name="held")
    most = po.Parameter(name="most")
    sharpe = excess_return @ w / po.sqrt(po.quad_form(w, covariance))
    limits = [po.sum(w) == 1, w >= LEAST_HOLDING * held, w <= held, po.sum(held) <= most]
    problem = po.Problem(po.Maximize(sharpe), limits)

    print(f"{'at most':>7}{'Sharpe':>10}{'bound':>10}  {'status':9}assets")
    for most.value in (1, 2, 3, 5, 8):
        problem.solve()
        figures = f"{most.value:7.0f}{problem.value:10.6f}{problem.result.bound:10.6f}"
        print(f"{figures}  {problem.status:9}{np.flatnonzero(held.value)}")


if __name__ == "__main__":
    main()
