"""Models written as one line of text, which pseudoopt and CVXPY can both build."""

import cvxpy as cp
import numpy as np

_random = np.random.default_rng(5)
A = _random.normal(0.3, 1, (12, 4))
B = _random.normal(size=(3, 3))
DATA = {
    "np": np,
    "A": A,
    "B": B,
    "Q": A.T @ A / 12,
    "C": B @ B.T + np.eye(3),
    "H": B @ B.T + np.eye(3) + 0.3j * (B - B.T),
    "G": _random.uniform(0, 0.2, (4, 4)) * (1 - np.eye(4)),
    "Y": 1.0 * (_random.random(12) < 0.5),
    "c": np.array([1.0, 2.0, 3.0, 1.5]),
    "g": np.array([9.0, 4.0, 1.5, 0.7]),
}
VARIABLES = {
    **{name: ((), {"pos": True}) for name in "xyz"},
    **{name: (4, {"pos": True}) for name in "bd"},
    **{name: (4, {"nonneg": True}) for name in "pq"},
    **{name: (4, {}) for name in "uv"},
    "t": ((), {}),
    "w": (3, {}),
    "k": (4, {"complex": True}),
    "X": ((3, 3), {}),
    "M": ((2, 2), {"pos": True}),
    "S": ((3, 3), {"symmetric": True}),
    "P": ((3, 3), {"PSD": True}),
    "N": ((3, 3), {"NSD": True}),
    "D": ((3, 3), {"diag": True}),
    "W": ((3, 3), {"sparsity": ([0, 1, 2], [1, 1, 0])}),
    "K": ((3, 3), {"hermitian": True}),
}


def build(m, text):
    """`min f; constraint; …`, over `DATA` and `VARIABLES`."""
    names = vars(m) | DATA
    parts = [compile(part.strip(), text, "eval") for part in text[4:].split(";")]
    for name in {name for part in parts for name in part.co_names} & VARIABLES.keys():
        names[name] = m.Variable(VARIABLES[name][0], name=name, **VARIABLES[name][1])
    objective, *constraints = (eval(part, names) for part in parts)
    return m.Problem((m.Minimize if text.startswith("min") else m.Maximize)(objective), constraints)


def solved_by_cvxpy(text, **options):
    problem = build(cp, text)
    problem.solve(solver="CLARABEL", **options)
    return problem
