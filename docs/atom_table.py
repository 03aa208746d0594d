"""Writes the table in atoms.md from the code."""

import inspect
import re
from pathlib import Path

import numpy as np

import pseudoopt as po
from pseudoopt.expressions.catalogue import FUNCTIONS

PAGE = Path(__file__).with_name("atoms.md")
TABLE = re.compile(r"^\| atom \|.*?\n\n", re.DOTALL | re.MULTILINE)
DEPENDS_ON_ARGUMENTS = {"power", "pnorm", "quad_form", "psd_wrap"}
DEPENDS_ON_ARGUMENTS |= {"multiply", "matmul", "outer", "kron", "convolve"}


def sample(atom, argument):
    data = {"k": 2, "shape": -1, "a": np.zeros(3), "b": np.ones(3), "parts": [po.Variable(3)]}
    data |= {"beta": 0.5, "W": [1, 2], "blocks": [[po.Variable((2, 2))]]}
    is_matrix = atom == "trace" or argument in ("X", "P")
    shape = () if (atom, argument) == ("quad_over_lin", "y") else (3, 3) if is_matrix else 3
    return data.get(argument, po.Variable(shape))


def row(name, function):
    parameters = inspect.signature(function).parameters.values()
    shown = ", ".join(re.sub(r": .*?(?= = |$)", "", str(p)).replace(" = ", "=") for p in parameters)
    curvature = smooth = "depends"
    if name not in DEPENDS_ON_ARGUMENTS:
        needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_POSITIONAL]
        expression = function(*(sample(name, argument) for argument in needed))
        curvature, smooth = expression.curvature.lower(), "yes" if expression.is_smooth() else "no"
    meaning = inspect.getdoc(function).splitlines()[0].replace("|", r"\|")
    return f"| `{name}({shown})` | {meaning} | {curvature} | {smooth} |"


def updated_page():
    rows = [row(name, FUNCTIONS[name]) for name in sorted(FUNCTIONS)]
    table = "\n".join(["| atom | meaning | curvature | smooth |", "|---|---|---|---|", *rows])
    return TABLE.sub(lambda _: table + "\n\n", PAGE.read_text(encoding="utf-8"))
