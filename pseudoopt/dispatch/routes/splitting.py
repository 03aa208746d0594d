"""Descent on a model whose kinks were split away."""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.splitting import split
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.checker.witnesses import SplitBound
from pseudoopt.dispatch.routes.descent import descend
from pseudoopt.dispatch.routes.local import confirm_stationarity
from pseudoopt.dispatch.search import Search

_PATIENCE = 600  # steps, by which a cone program would have been as quick


def descend_on_split(search: Search) -> None:
    parts = split(search.instance)
    if parts is None or parts.instance.region.unproved or parts.instance.fast_set is None:
        return
    if parts.instance.goal.smoothness > Smoothness.POINTED:
        return
    search.begin("split")
    with search.lifted(parts.instance, parts.joined) as inner:
        start = parts.base if search.hint is None else search.hint
        # At the kinks every part is zero, which would give the first step no scale.
        inner.hint = parts.parted(start) + 1e-2 * np.abs(start).mean()
        try:
            descend(inner, _PATIENCE if search.instance.goal.has_certificate() else None)
        finally:
            if inner.incumbent.point is not None:
                search.hint = parts.joined(inner.incumbent.point.x)
                search.incumbent.offer_point(search.hint)
            search.incumbent.offer(SplitBound(inner.incumbent))
    if search.instance.goal.kind is Kind.UNPROVED:
        confirm_stationarity(search)
