"""Writes reference.md from the docstrings."""

import inspect
import re
from pathlib import Path

import pseudoopt as po
from pseudoopt import feature_selection
from pseudoopt.expressions.catalogue import FUNCTIONS

PAGE = Path(__file__).with_name("reference.md")
HEAD = """# Reference

Every public name, from its docstring. `python docs/refresh.py` writes this page. The PyTorch
optimizer is under [methods](methods.md#pytorch).
"""
FIRST = ["Problem", "Result", "Variable", "Parameter", "Constant", "Expression", "Constraint"]


def signature(name, item):
    if isinstance(item, property) or (isinstance(item, type) and issubclass(item, Exception)):
        return name
    whole = inspect.signature(item)
    kept = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    return name + str(whole.replace(parameters=kept, return_annotation=whole.empty))


def prose(item):
    """The docstring, with NumPy's sections as lists."""
    text = inspect.getdoc(item)
    text = re.sub(r"^(\w[\w ]*)\n-{4,}\n", r"\1:\n\n", text, flags=re.MULTILINE)
    text = re.sub(r"^(\w+(?:, \w+)*) : ", r"- `\1`: ", text, flags=re.MULTILINE)
    return re.sub(r"^ {4}(?=\S)", "  ", text, flags=re.MULTILINE)


def entry(name, item):
    is_made_by_us = name in ("Result", "Expression", "Constraint", "Selection")
    parts = [f"### {name}", *[f"`{signature(name, item)}`"] * (not is_made_by_us), prose(item)]
    for member, value in vars(item).items() if isinstance(item, type) else ():
        is_listed = inspect.isfunction(value) or isinstance(value, property)
        if is_listed and not member.startswith("_") and value.__doc__ and member != "defer_duals":
            parts += [f"**`{signature(f'{name}.{member}', value)}`**", prose(value)]
    return "\n\n".join(parts)


def updated_page():
    classes = [name for name in po.__all__ if isinstance(getattr(po, name), type)]
    sections = {
        "Models": (po, list(dict.fromkeys(FIRST + classes))),
        "Other functions": (po, [n for n in po.__all__ if n not in {*classes, *FUNCTIONS}]),
        "Feature selection": (feature_selection, feature_selection.__all__),
        "Atoms": (po, [name for name in po.__all__ if name in FUNCTIONS]),
    }
    parts = [HEAD.rstrip()]
    for title, (module, names) in sections.items():
        parts += [f"## {title}", *(entry(name, getattr(module, name)) for name in names)]
    return "\n\n".join(parts) + "\n"
