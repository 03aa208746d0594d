"""The exceptions and warnings that pseudoopt raises."""


class ModelError(ValueError):
    """The model is malformed, or was given to a method that cannot serve it."""


class NotProvedError(RuntimeError):
    """`solve(require_global=True)` could not prove a global optimum."""


class NotProvedWarning(UserWarning):
    """The answer is a stationary point, with no proof that it is a global optimum."""


class InnerSolverError(RuntimeError):
    """A projection or subproblem failed. A solve reports this through its status."""
