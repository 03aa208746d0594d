"""The classes that a form belongs to, by name."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis import ratios
from pseudoopt.analysis.facts import Facts
from pseudoopt.analysis.inactive_kinks import without_inactive_kinks
from pseudoopt.analysis.region import Region
from pseudoopt.analysis.verdicts import Grade, verdict
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.lowering import Lowering
from pseudoopt.expressions.expression import Expression
from pseudoopt.forms.form import Form


def tags_of_form(facts: Facts, form: Form) -> frozenset[str]:
    form = without_inactive_kinks(facts, form)
    tags = set()
    for sign in (1, -1):
        found = verdict(facts, form, sign)
        tags |= {grade.word(sign) for grade in Grade if found and grade <= found.grade}
    for prefix, both in (("", "affine"), ("pseudo", "pseudolinear"), ("quasi", "quasilinear")):
        if {f"{prefix}convex", f"{prefix}concave"} <= tags:
            tags.add(both)
    ratio = ratios.positive_ratio(facts, form)
    lo, hi = facts.range(form)
    properties = {
        "constant": not form.terms,
        "fractional": ratio and all(facts.curvature(part).is_known() for part in ratio[:2]),
        "smooth": facts.smoothness(form) is Smoothness.SMOOTH,
        "nonneg": lo.min() >= 0,
        "nonpos": hi.max() <= 0,
    }
    return frozenset(tags | {name for name, holds in properties.items() if holds})


def tags_of(expression: Expression) -> frozenset[str]:
    """What holds given only the variables' attributes and the atoms' domains.

    A parameter counts at its value. One with no value counts as a variable of its sign, so that
    whatever is proved holds for every value.
    """
    with np.errstate(all="ignore"):
        lowering = Lowering([expression], unset_as_unknown=True)
        lowering.refresh()
        form = lowering.form(expression)
        region = Region(lowering.graph, lowering.bounds(), [], form)
        ranges = region.facts(thorough=True).ranges.without_solves()
        tags = tags_of_form(Facts(lowering.graph, ranges, is_thorough=True), form)
    if expression.has_variables:
        return tags
    classes = {grade.word(sign) for grade in Grade for sign in (1, -1)}
    return tags | classes | {"constant", "affine", "pseudolinear", "quasilinear", "smooth"}
