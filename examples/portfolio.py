"""The best Sharpe ratio under sector limits, and what each limit costs. The market is simulated."""

import argparse

import numpy as np

import pseudoopt as po

SECTORS = ["energy", "finance", "health", "industry", "technology"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="50 assets instead of 500")
    size = 50 if parser.parse_args().quick else 500

    random = np.random.default_rng(0)
    sector = np.arange(size) % len(SECTORS)
    membership = (sector == np.arange(len(SECTORS))[:, None]).astype(float)
    exposure = np.vstack([random.uniform(0.08, 0.2, size), 0.06 * membership])
    covariance = exposure.T @ exposure + np.diag(random.uniform(0.1, 0.3, size) ** 2)
    excess_return = random.normal(0.03, 0.02, size) + 0.01 * sector

    w = po.Variable(size, nonneg=True, name="w")
    sharpe = excess_return @ w / po.sqrt(po.quad_form(w, covariance))
    ceilings, floors = membership @ w <= 0.25, membership @ w >= 0.05
    problem = po.Problem(po.Maximize(sharpe), [po.sum(w) == 1, w <= 0.1, ceilings, floors])
    problem.solve()

    print(f"{problem.status}: Sharpe ratio {problem.value:.6f}, at most {problem.result.bound:.6f}")
    print("\nThe shadow prices are the gain in the ratio for each unit that a limit is eased.\n")
    print(f"{'sector':12}{'weight':>8}{'ceiling':>10}{'floor':>10}")
    columns = SECTORS, membership @ w.value, ceilings.dual_value, floors.dual_value
    for name, weight, ceiling, floor in zip(*columns, strict=True):
        print(f"{name:12}{weight:8.3f}{ceiling:10.4f}{floor:10.4f}")


if __name__ == "__main__":
    main()
