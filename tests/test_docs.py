"""Runs the manual. A text block straight after a code block is that code's output."""

import re
import runpy
from pathlib import Path

import pytest

import pseudoopt as po

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_the_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(text_of(page)):
        if "import torch" in code:
            pytest.importorskip("torch")
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if page.name not in text_of(PAGES[0])] == []


@pytest.mark.parametrize("script", ["atom_table.py", "reference.py"])
def test_a_generated_page_is_up_to_date(script):
    generator = runpy.run_path(str(ROOT / "docs" / script))
    assert generator["updated_page"]() == text_of(generator["PAGE"])


def test_every_public_name_has_a_docstring():
    public = {name: getattr(po, name) for name in po.__all__}
    for name, owner in list(public.items()):
        members = dir(owner) if isinstance(owner, type) and not issubclass(owner, Exception) else []
        public |= {f"{name}.{m}": getattr(owner, m) for m in members if not m.startswith("_")}
    described = [
        name for name, item in public.items() if callable(item) or isinstance(item, property)
    ]
    assert [name for name in described if not public[name].__doc__] == []
