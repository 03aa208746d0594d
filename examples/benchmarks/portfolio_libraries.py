"""Times the models of PyPortfolioOpt and skfolio through the bridge, against CVXPY's own solve.

Each problem is caught as its library is about to solve it. Both sides then start from fresh copies,
CVXPY with the library's solver and options. The returns come from a seeded three-factor market.
A library that is not installed is left out. `--quick` takes one small market, once.
"""

import contextlib
import importlib.util
import pickle
import sys
import time
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd

import pseudoopt as po

MARKETS = [(250, 10), (500, 20), (1000, 60)]  # days and assets
ROUNDS, LONG = 3, 1.0  # a solve of more seconds than that is timed once


def market(days, assets):
    random = np.random.default_rng(assets)
    factors = random.standard_t(5, (days, 3)) * [0.008, 0.004, 0.003]
    loadings = random.normal([[1.0], [0.0], [0.0]], 0.4, (3, assets))
    returns = factors @ loadings + 0.01 * random.standard_t(5, (days, assets))
    returns += random.uniform(1e-4, 1e-3, assets) - returns.mean(axis=0)
    return pd.DataFrame(returns, columns=[f"asset {i}" for i in range(assets)])


def pypfopt_models(returns):
    import pypfopt

    mean, covariance = 252 * returns.mean(), 252 * returns.cov()
    target = float(mean.quantile(0.7))
    frontier = partial(pypfopt.EfficientFrontier, mean, covariance)

    def with_term(term, **settings):
        model = frontier()
        model.add_objective(term, **settings)
        model.max_quadratic_utility(5)

    terms, equal = pypfopt.objective_functions, np.full(mean.size, 1 / mean.size)
    yield "min_volatility", frontier().min_volatility
    yield "max_sharpe", frontier().max_sharpe
    yield "max_sharpe, long and short", frontier(weight_bounds=(-0.3, 0.5)).max_sharpe
    yield "max_quadratic_utility", partial(frontier().max_quadratic_utility, 5)
    yield "efficient_risk", partial(frontier().efficient_risk, 0.2)
    yield "efficient_return", partial(frontier().efficient_return, target)
    yield "L2_reg", partial(with_term, terms.L2_reg, gamma=0.1)
    yield "transaction_cost", partial(with_term, terms.transaction_cost, w_prev=equal, k=0.01)
    for kind, least in [("Semivariance", "semivariance"), ("CVaR", "cvar"), ("CDaR", "cdar")]:
        make = partial(getattr(pypfopt, f"Efficient{kind}"), mean, returns)
        yield f"min_{least}", getattr(make(), f"min_{least}")
        yield f"{least} at a return", partial(make().efficient_return, target)


def skfolio_models(returns):
    from skfolio import RiskMeasure, optimization

    aims = optimization.ObjectiveFunction
    # Gini's mean difference needs a variable for each pair of days.
    for risk in RiskMeasure:
        if "ANNUAL" in risk.name or "GINI" in risk.name:
            continue
        for aim in (aims.MINIMIZE_RISK, aims.MAXIMIZE_RATIO):
            model = optimization.MeanRisk(aim, risk)
            yield f"{aim.name} {risk.name}".lower(), partial(model.fit, returns)
    for risk in (RiskMeasure.VARIANCE, RiskMeasure.CVAR):
        model = optimization.RiskBudgeting(risk)
        yield f"budgets of {risk.name}".lower(), partial(model.fit, returns)
    yield "diversification", partial(optimization.MaximumDiversification().fit, returns)
    costly = optimization.MeanRisk(aims.MAXIMIZE_UTILITY, l1_coef=1e-4, min_weights=-0.2)
    yield "utility with l1_coef", partial(costly.fit, returns)


class Caught(BaseException):
    """Not an `Exception`, so that no library takes it for its solver's failure."""


def caught(run):
    """The pickled model that `run` would solve, and the options."""
    found, solve = [], cp.Problem.solve

    def catch(problem, **options):
        found.extend([pickle.dumps((problem.objective, problem.constraints)), options])
        raise Caught

    cp.Problem.solve = catch
    try:
        with contextlib.suppress(Caught):
            run()
    finally:
        cp.Problem.solve = solve
    return found


def timed(model, options):
    problem = cp.Problem(*pickle.loads(model))
    began = time.process_time()
    with contextlib.suppress(cp.SolverError):
        problem.solve(**options)
    return time.process_time() - began, problem


def compared(name, run, rounds):
    """Prints a row. Returns the ratio of the best times, and whether the answer is right."""
    model, options = caught(run)
    sides = options, {"method": "pseudoopt", "time_limit": 10}
    runs = [[timed(model, side) for side in sides]]
    while len(runs) < rounds and runs[0][1][0] < LONG:
        runs.append([timed(model, side) for side in sides])
    theirs, ours = (min(seconds for seconds, _ in side) for side in zip(*runs, strict=True))
    # The reference is solved more tightly than the libraries ask for.
    tight = {"solver": "CLARABEL", "tol_gap_abs": 1e-12, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
    answer, references = runs[0][1][1], [runs[0][0][1].value, timed(model, tight)[1].value]
    is_right = answer.status == "optimal" and any(
        value is not None and np.isclose(answer.value, value, 1e-5, 0) for value in references
    )
    note = "" if is_right else f"  {answer.status} {answer.value}, and CVXPY has {references}"
    print(f"  {name:44}{1e3 * ours:8.1f} ms{1e3 * theirs:8.1f} ms{ours / theirs:7.2f}{note}")
    return ours / theirs, is_right


def main(is_quick):
    po.register_cvxpy()
    for library, models in (("pypfopt", pypfopt_models), ("skfolio", skfolio_models)):
        if importlib.util.find_spec(library) is None:
            print(f"{library} is not installed.")
            continue
        rows = []
        for size in [(40, 4)] if is_quick else MARKETS:
            print(f"{library}, {size[0]} days of {size[1]} assets: ours, CVXPY's, and the ratio")
            rows += [compared(*each, 1 if is_quick else ROUNDS) for each in models(market(*size))]
        ratios, right = np.transpose(rows)
        print(
            f"{library}: {right.sum():.0f} of {right.size} are proved and agree. "
            f"The median ratio is {np.median(ratios):.2f}, and the worst {ratios.max():.1f}."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main("--quick" in sys.argv)
