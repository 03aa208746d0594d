import pytest

from pseudoopt.backends import scip


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setattr(scip, "is_installed", lambda: False)
