"""Read the sparse text format of LIBSVM and SVMlight."""

import io
import itertools
import re

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import MultiLabelBinarizer

from pseudoopt.cli.names import matching
from pseudoopt.cli.reading.cells import whole_if_possible
from pseudoopt.cli.reading.dataset import Dataset
from pseudoopt.cli.reading.hints import Hints, note
from pseudoopt.cli.reading.layout import TOP_ROWS

_NUMBER = rb"[-+]?+(?:[\d.]++(?:e[-+]?\d+)?|nan|inf)"
_ROW = re.compile(
    rb"(?:%b(?:,%b)*+(?!:))?(?:\s++qid:\S++)?(?P<pairs>(?:(?:^|\s++)\d++:%b)*+)" % (3 * (_NUMBER,)),
    re.IGNORECASE,
)
_SEVERAL_LABELS = re.compile(rb"^[^\s#,]*,", re.MULTILINE)


def is_libsvm(content: bytes) -> bool:
    """Whether the first rows are each a label and `index:value` pairs."""
    lines = (line.partition(b"#")[0].strip() for line in io.BytesIO(content))
    rows = [_ROW.fullmatch(line) for line in itertools.islice(filter(None, lines), TOP_ROWS)]
    # A damaged row further down should get this reader's error, and not be taken for categories.
    with_pairs = sum(bool(row and row["pairs"]) for row in rows)
    return with_pairs > rows.count(None) and rows[0] is not None


def read_libsvm(content: bytes, hints: Hints) -> Dataset:
    """Name the columns "label", and "feature 7" for the index 7 as it stands in the file."""
    several = bool(_SEVERAL_LABELS.search(content))
    try:
        cells, labels = load_svmlight_file(io.BytesIO(content), zero_based=True, multilabel=several)
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"The file is not valid LIBSVM ({error}). Each line must be a label and index:value "
            "pairs by rising index. If it is an ordinary table, give --format csv."
        ) from error
    # Hashed indices may run to billions, of which few occur.
    used, indices = np.unique(cells.indices, return_inverse=True)
    cells = sp.csr_array((cells.data, indices, cells.indptr), shape=(cells.shape[0], used.size))
    names = "feature " + pd.Index(used).astype(str)

    if several:
        binarizer = MultiLabelBinarizer()
        frame = pd.DataFrame(binarizer.fit_transform(labels))
        frame.columns = [f"label {label:g}" for label in binarizer.classes_]
    else:
        frame = whole_if_possible(pd.Series(labels)).to_frame("label")
    targets = matching([*frame.columns, *names], hints.target)
    if not targets and not matching(["label"], hints.target):
        if re.match("feature|label", hints.target, re.IGNORECASE) and hints.target[-1].isdigit():
            raise ValueError(f"{hints.target!r} occurs nowhere in the file; give --target label.")
        note(
            f"A LIBSVM file has no column {hints.target!r}, so the label that starts each line is "
            "the target. --target label says so."
        )
    return Dataset(frame, targets or list(frame.columns), cells.tocsc(), names)
