import os
import signal
from pathlib import Path

import pytest

# Two test workers with threaded BLAS each would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts a job in the background with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("PSEUDOOPT_DATA")
    if not folder:
        pytest.skip("set PSEUDOOPT_DATA to the folder of reference data sets")
    return Path(folder)
