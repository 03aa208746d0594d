"""`@` works with pandas on its left in any order of imports. Each needs a fresh process."""

import pickle
import subprocess
import sys

import pytest

import pseudoopt as po

PANDAS, PACKAGE = "import pandas as pd", "import pseudoopt as po"
VARIABLE = "x = po.Variable(2, value=[3, 4])"
LOOK_FOR_PANDAS = "import importlib.util; assert importlib.util.find_spec('pandas').origin"
STORED = pickle.dumps(po.Variable(2, value=[3, 4]))
CHECKS = """
assert (pd.Series([1, 2]) @ x).value == 11
assert list((pd.DataFrame([[1, 1], [0, 2]]) @ x).value) == [7, 8]
assert pd.Series([1, 2]) @ pd.Series([3, 4]) == 11
assert type(pd.__loader__) is type(pd.errors.__loader__) is type(pd.__spec__.loader)
"""


@pytest.mark.parametrize(
    "steps",
    [
        pytest.param([PANDAS, PACKAGE, VARIABLE], id="first"),
        pytest.param([PACKAGE, VARIABLE, LOOK_FOR_PANDAS, PANDAS], id="last"),
        pytest.param([PANDAS, f"import pickle; x = pickle.loads({STORED})"], id="unpickled"),
    ],
)
def test_pandas_defers_to_an_expression(steps):
    script = "\n".join([*steps, CHECKS])
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
