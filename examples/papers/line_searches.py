"""The methods of Gabidullina, Kiwiel and Murty, Iusem and Svaiter, and Maergoiz, on two functions.

Those papers print no experiments, so this counts iterations to a gradient norm of 1e-6.
"""

import numpy as np
from output import parser, print_table, save

import pseudoopt as po

RUNS = {
    "asdm": {},
    "asdm epsilon=0.01": {"method": "asdm", "epsilon": 0.01},
    "asdm epsilon=0.01 rule=2": {"method": "asdm", "epsilon": 0.01, "rule": 2},
    "armijo": {},
    "armijo alpha=1e-4": {"method": "armijo", "alpha": 1e-4},
    "proximal": {},
    "proximal regularization=0.01": {"method": "proximal", "regularization": 0.01},
    "maergoiz": {},
    "maergoiz-newton": {},
    "maergoiz-newton t=p=2": {"method": "maergoiz-newton", "t": 2, "p": 2},
}
SLOW_RUNS = {"asdm epsilon=1000": {"method": "asdm", "epsilon": 1000}}


def main():
    args = parser(__doc__).parse_args()
    runs = RUNS if args.quick else RUNS | SLOW_RUNS
    x, y = po.Variable(3), po.Variable(2)
    x.value, y.value = np.ones(3), np.array([3.0, 4.0])
    objectives = po.quad_form(x, np.diag([1.0, 10, 100])) / 2, po.log(1 + po.sum_squares(y))
    tables = [po.compare(po.Problem(po.Minimize(f)), runs) for f in objectives]
    rows = [
        [label, *(np.flatnonzero(t[label].history.residual <= 1e-6)[0] + 1 for t in tables)]
        for label in runs
    ]
    print_table("Iterations to a gradient norm of 1e-6", ["method", "quadratic", "log"], rows)
    if args.output:
        save(tables[1].plot(), args.output, "line-searches")


if __name__ == "__main__":
    main()
