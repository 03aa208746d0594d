"""Every tolerance on which a status, a bound or a dual rests, with its reason.

Numbers that only steer a search live beside that search, since they cannot make a claim false.
"""

import numpy as np

from pseudoopt.arrays import EPS

# The error of a computed sum, as a share of its absolute terms. It is taken off every bound.
ROUNDING = 2 * EPS

# A far origin is subtracted in extended precision, where the platform has it. What is left is this
# share of the spacing of the numbers there.
SHIFT_ROUNDING = float(np.finfo(np.longdouble).eps) / EPS

# A sum this small beside its terms is zero for data that differ in their last digits (Oettli and
# Prager). It leaves room for long sums, and for multipliers that are themselves rounded.
CANCELLATION = 32 * EPS

# A slope that is called rounding may hide no more than this share of the objective's own slopes.
# Otherwise huge multipliers that cancel could excuse any residual.
HIDDEN_SLOPE = 1e-10

# Nor may it cost more than this share of the bound. Far enough out, rounding hides any fall, so
# there it is also held to this share of what each logarithm or root falls by.
HIDDEN_FALL = 1e-6

# A proof that a set is empty, or that a limit is never reached, has no point that gives it a size.
# So it must clear what rounding could hide at the model's own sizes by this factor.
EMPTINESS_MARGIN = 1e6

# A constraint may be broken by this share of what a move of one unit changes it by. Interior-point
# solvers and iterative projections stop about here.
FEASIBILITY = 1e-8
# ... and by at most this share of the limit on one curved term, such as a radius, which is a size
# that needs no guess at the units. A tiny limit keeps `FEASIBILITY` as an absolute allowance.
LIMIT_SHARE = 1e-6

# Far enough out, any constraint holds to within rounding. A point is blurred once rounding could
# hide this share of what a move of one unit changes a row by, and then shows no set to be nonempty.
# The same goes for the objective, whose value there then closes no gap.
BLUR = 1e-6

# An optimum at zero has no relative gap. The value and the bound must then both lie within this
# share of what a move of one unit changes the objective by ...
ZERO_SHARE = 1e-10
# ... and never beyond this, so that a poor guess at the units cannot widen it.
ZERO_CAP = 2e-8

# A slope counts as zero if it is this share of its terms, or vanishes within this share of a unit.
STATIONARITY = (
    1e-4  # for `stationary`, and for duals: a value right to 1e-8 fixes the point to this
)
ASSUMED_STATIONARITY = 1e-7  # for `optimal_assumed` with no bound, which rests on nothing else

# `psd_wrap` is taken at its word if the least eigenvalue misses by less than this share of the
# largest, as that of a covariance printed to five digits can. The status is `optimal_assumed`.
WRAP_ALLOWANCE = 1e-5

# An argument of ceil, floor, sign or length this near a jump is on it: x / 10 * 10 need not be x.
JUMP = 64 * EPS

# A derived bound this near a whole number admits it, since a row may be broken by FEASIBILITY.
WHOLE = 1e-7

# A feasible point may beat the bound of SCIP's or HiGHS's search by this share of its value, as
# both work to tolerances. By more, and the bound is false and is withdrawn.
OUTSIDE_SEARCH = 1e-7

# HiGHS drops a node whose bound is within its feasibility tolerance of its best point, and then
# reports that point's value as the bound. This many times that tolerance is taken off it.
HIGHS_PRUNING = 2.0

# The same for SCIP, as a number of its own scaled objective. Its tolerance is 1e-9.
SCIP_PRUNING = 2e-9

# SCIP's search is believed only where each nonlinear term stays within this many of its units, and
# this many times less than a unit clear of a pole. It loses coefficients below 1e-9, moves a
# logarithm's argument off zero, and ends `optimal` on terms with no bound.
TAME_RANGE = 1e4

# An end of a range that comes from a nonlinear function or its inverse is widened by this share.
# The exponent of a root is itself rounded, and its error grows with the logarithm of the base.
RANGE_ROUNDING = 4 * CANCELLATION
# A monotone formula is inverted only if its sign clearly changes within this share of the root.
ROOT = 1e-12

# HiGHS's search may take a scaled cost or coefficient below this for zero.
LEAST_SEEN = 1e-7
