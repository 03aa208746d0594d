"""Choose features that are relevant to a target and not redundant with each other."""

try:
    from pseudoopt.feature_selection.program import Selection, select_features
    from pseudoopt.feature_selection.selector import FractionalSelector
except ModuleNotFoundError as error:
    if (error.name or "").partition(".")[0] not in ("pandas", "sklearn"):
        raise
    raise ModuleNotFoundError(
        f'{error.name} is missing. In a clone of pseudoopt, run: pip install ".[sklearn]"',
        name=error.name,
    ) from error

__all__ = ["FractionalSelector", "Selection", "select_features"]
