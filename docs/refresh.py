"""Rewrites all that the manual takes from the code: `python docs/refresh.py`.

That is the table of atoms, the reference, and each code block's output and plot.
"""

import contextlib
import io
import re
from pathlib import Path

import atom_table
import matplotlib.pyplot as plt
import numpy as np
import reference

DOCS = Path(__file__).parent
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n(?:\n!\[[^\n]*\]\((?P<image>[^)]*)\))?)?",
    re.DOTALL | re.MULTILINE,
)


def refresh_outputs(page):
    namespace = {"__name__": "__main__"}

    def rerun(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], namespace)
        if block["image"] and plt.get_fignums():
            plt.savefig(page.parent / block["image"])
        plt.close("all")
        if block["shown"] is None:
            return block[0]
        start, end = (place - block.start() for place in block.span("shown"))
        return block[0][:start] + printed.getvalue() + block[0][end:]

    page.write_text(BLOCK.sub(rerun, page.read_text(encoding="utf-8")), encoding="utf-8")


def draw_shapes():
    x = np.linspace(-2.5, 2.5, 501)
    shapes = {
        "convex": (x**2, [0], []),
        "pseudoconvex": (x**2 / (0.3 + x**2), [0], []),
        "quasiconvex": ((np.abs(x) ** 1.5 - 2) ** 3, [0], [-1.587, 1.587]),
        "none of these": ((x**2 - 3) ** 2 + 1.5 * x, [-1.791], [0.126, 1.666]),
    }
    figure, panels = plt.subplots(1, 4, figsize=(9, 2.3))
    for axes, (name, (y, best, others)) in zip(panels, shapes.items(), strict=True):
        axes.plot(x, y)
        axes.plot(best, np.interp(best, x, y), "o", color="C2", label="global minimum")
        axes.plot(others, np.interp(others, x, y), "X", color="C3", label="flat, but not the best")
        axes.set(title=name, xticks=[], yticks=[])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(DOCS / "images/shapes.png")
    plt.close(figure)


def main():
    plt.switch_backend("Agg")
    plt.rcParams.update({"figure.figsize": (6, 2.4), "figure.constrained_layout.use": True})
    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    for generated in (atom_table, reference):
        generated.PAGE.write_text(generated.updated_page(), encoding="utf-8")
    draw_shapes()
    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        if "```text" in page.read_text(encoding="utf-8"):
            refresh_outputs(page)


if __name__ == "__main__":
    main()
