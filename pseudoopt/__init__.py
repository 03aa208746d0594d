"""A modelling language for pseudoconvex and fractional programs, with proofs of optimality."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from pseudoopt.analysis.tags import tags_of as _tags_of
from pseudoopt.dispatch.result import Result
from pseudoopt.errors import ModelError, NotProvedError, NotProvedWarning
from pseudoopt.expressions.constraints import Ball, Box, Constraint, Simplex
from pseudoopt.expressions.expression import Expression
from pseudoopt.expressions.functions.arithmetic import multiply
from pseudoopt.expressions.functions.exponential import (
    entr,
    exp,
    kl_div,
    log,
    log1p,
    log_sum_exp,
    logistic,
    rel_entr,
    xexp,
)
from pseudoopt.expressions.functions.external import assume, function
from pseudoopt.expressions.functions.linear import cumsum, matmul, mean, sum
from pseudoopt.expressions.functions.means import geo_mean, harmonic_mean, prod
from pseudoopt.expressions.functions.norms import dist_ratio, norm, norm1, norm2, norm_inf, pnorm
from pseudoopt.expressions.functions.piecewise import (
    abs,
    huber,
    max,
    maximum,
    min,
    minimum,
    neg,
    pos,
    sum_largest,
    sum_smallest,
)
from pseudoopt.expressions.functions.powers import inv_pos, power, sqrt, square
from pseudoopt.expressions.functions.products import convolve, kron, outer
from pseudoopt.expressions.functions.quadratic import (
    psd_wrap,
    quad_form,
    quad_over_lin,
    sum_squares,
)
from pseudoopt.expressions.functions.spectral import (
    lambda_max,
    lambda_min,
    lambda_sum_largest,
    log_det,
    matrix_frac,
    normNuc,
    sigma_max,
)
from pseudoopt.expressions.functions.statistics import cummax, cvar, dotsort, ptp, std, tv, var
from pseudoopt.expressions.functions.steps import ceil, floor, length, sign
from pseudoopt.expressions.functions.structure import (
    bmat,
    diag,
    diff,
    hstack,
    reshape,
    trace,
    vstack,
)
from pseudoopt.expressions.functions.trigonometric import (
    acosh,
    asinh,
    atanh,
    cos,
    cosh,
    sin,
    sinh,
    tan,
    tanh,
)
from pseudoopt.expressions.leaves import Constant, Parameter, Variable
from pseudoopt.expressions.objectives import Maximize, Minimize
from pseudoopt.interop.cvxpy import from_cvxpy, register_cvxpy
from pseudoopt.interop.scipy import minimize
from pseudoopt.problem import Problem
from pseudoopt.studies.comparison import compare
from pseudoopt.studies.sweep import sweep as _sweep

__version__ = "0.1.0"

Expression.tagger = staticmethod(_tags_of)
Problem._sweeper = staticmethod(_sweep)

if not _TYPE_CHECKING:  # a type checker should still flag a wrong name

    def __getattr__(name: str) -> object:
        hint = (
            " Statuses and solvers are plain strings: 'optimal', 'CLARABEL'."
            if name.isupper()
            else ""
        )
        raise AttributeError(f"module 'pseudoopt' has no attribute {name!r}.{hint}")


__all__ = [
    "Ball",
    "Box",
    "Constant",
    "Constraint",
    "Expression",
    "Maximize",
    "Minimize",
    "ModelError",
    "NotProvedError",
    "NotProvedWarning",
    "Parameter",
    "Problem",
    "Result",
    "Simplex",
    "Variable",
    "abs",
    "acosh",
    "asinh",
    "assume",
    "atanh",
    "bmat",
    "ceil",
    "compare",
    "convolve",
    "cos",
    "cosh",
    "cummax",
    "cumsum",
    "cvar",
    "diag",
    "diff",
    "dist_ratio",
    "dotsort",
    "entr",
    "exp",
    "floor",
    "from_cvxpy",
    "function",
    "geo_mean",
    "harmonic_mean",
    "hstack",
    "huber",
    "inv_pos",
    "kl_div",
    "kron",
    "lambda_max",
    "lambda_min",
    "lambda_sum_largest",
    "length",
    "log",
    "log1p",
    "log_det",
    "log_sum_exp",
    "logistic",
    "matmul",
    "matrix_frac",
    "max",
    "maximum",
    "mean",
    "min",
    "minimize",
    "minimum",
    "multiply",
    "neg",
    "norm",
    "norm1",
    "norm2",
    "normNuc",
    "norm_inf",
    "outer",
    "pnorm",
    "pos",
    "power",
    "prod",
    "psd_wrap",
    "ptp",
    "quad_form",
    "quad_over_lin",
    "register_cvxpy",
    "rel_entr",
    "reshape",
    "sigma_max",
    "sign",
    "sin",
    "sinh",
    "sqrt",
    "square",
    "std",
    "sum",
    "sum_largest",
    "sum_smallest",
    "sum_squares",
    "tan",
    "tanh",
    "trace",
    "tv",
    "var",
    "vstack",
    "xexp",
]
