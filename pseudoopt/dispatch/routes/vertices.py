"""A ratio that bends the wrong way is best at a vertex, and a simplex has few of them."""

from __future__ import annotations

from pseudoopt.checker.tangents import simplex_edges, vertices
from pseudoopt.checker.witnesses import Vertices
from pseudoopt.dispatch.search import Search


def compare_vertices(search: Search) -> None:
    if simplex_edges(search.instance) is None:
        return
    search.begin("vertices")
    if search.incumbent.offer(Vertices()):
        for vertex in vertices(search.instance):
            search.incumbent.offer_point(vertex)
