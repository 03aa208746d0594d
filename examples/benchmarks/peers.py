"""The general-purpose solvers that pseudoopt is timed against. Each minimises, and returns x."""

from collections import deque

import numpy as np
import scipy.optimize


def onto_simplex(point, total=1.0):
    """Michelot's projection: drop the entries under the threshold until none is left to drop."""
    support, count = point, 0
    while support.size != count:
        count = support.size
        threshold = (support.sum() - total) / count
        support = support[support > threshold]
    return np.maximum(point - threshold, 0.0)


def bare_loop(oracle, project, x):
    """Birgin, Martínez and Raydan's spectral projected gradient, with no model and no proof."""
    f, g = oracle(x)
    window = deque([f], maxlen=10)
    length = 1.0 / np.abs(g).max()
    for _ in range(5000):
        move = project(x - length * g) - x
        promised = -(g @ move)
        if promised <= 1e-14 * abs(f):
            break
        ceiling = max(window)
        for _ in range(35):
            trial = x + move
            f, trial_g = oracle(trial)
            if f <= ceiling - 1e-4 * promised:
                break
            move, promised = 0.5 * move, 0.5 * promised
        bend = move @ (trial_g - g)
        length = (move @ move) / bend if bend > 0 else 10.0 * length
        x, g = trial, trial_g
        window.append(f)
    return x


def slsqp(oracle, start, budget, is_spent):
    """SciPy's SLSQP over x >= 0 and sum(x) <= budget, or == budget if it `is_spent`."""
    slope = np.full(start.size, -1.0)
    slack = {
        "type": "eq" if is_spent else "ineq",
        "fun": lambda x: budget - x.sum(),
        "jac": lambda _: slope,
    }
    settings = {"constraints": [slack], "options": {"ftol": 1e-10, "maxiter": 1000}}
    orthant = [(0.0, None)] * start.size
    return scipy.optimize.minimize(
        oracle, start, method="SLSQP", jac=True, bounds=orthant, **settings
    ).x


def ipopt(objective, start, budget, is_spent):
    """IPOPT over the set of `slsqp`, with CasADi's exact derivatives of `objective(casadi, x)`."""
    import casadi

    x = casadi.MX.sym("x", start.size)
    program = {"x": x, "f": objective(casadi, x), "g": casadi.sum1(x)}
    # By default IPOPT relaxes each bound by 1e-8, which adds up over thousands of entries.
    options = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "tol": 1e-10}
    solver = casadi.nlpsol("ipopt", "ipopt", program, {"print_time": False, "ipopt": options})
    answer = solver(x0=start, lbx=0.0, lbg=budget if is_spent else -np.inf, ubg=budget)
    if not solver.stats()["success"]:
        raise RuntimeError(solver.stats()["return_status"])
    return answer["x"].full().ravel()
