"""A table as the readers hand it over."""

from dataclasses import dataclass, field

import pandas as pd
import scipy.sparse as sp

from pseudoopt.cli.reading.cells import whole_if_possible


@dataclass(frozen=True)
class Dataset:
    """Typed, uniquely named columns, of which those that the file stores sparsely stay sparse."""

    frame: pd.DataFrame
    targets: list[str]
    """One name, unless the rows carry several labels each."""
    sparse: sp.csc_array | None = None
    sparse_names: pd.Index = field(default_factory=lambda: pd.Index([]))
    weights: str | None = None
    """The column that the file itself declares to hold the rows' weights."""

    @property
    def names(self) -> list[str]:
        return [*self.sparse_names, *self.frame.columns]

    def columns(self, names: list[str]) -> pd.DataFrame:
        """Return a few columns in full."""
        positions = self.sparse_names.get_indexer(names)
        if self.sparse is None or (positions < 0).all():
            return self.frame[names]
        positions = positions[positions >= 0]
        cells = self.sparse[:, positions].toarray()
        full = pd.DataFrame(cells, self.frame.index, self.sparse_names[positions])
        return self.frame.join(full.apply(whole_if_possible))[names]

    def features(self, names: list[str]) -> pd.DataFrame | sp.csc_array:
        """Return any number of columns, which must be in the order of `self.names`."""
        positions = self.sparse_names.get_indexer(names)
        if self.sparse is None or (positions < 0).all():
            return self.frame[names]
        stored = self.sparse[:, positions[positions >= 0]]
        if (positions >= 0).all():
            return stored
        # Only a DataFrame can hold categories beside them.
        arrays = {
            name: pd.arrays.SparseArray(stored[:, [j]].toarray().ravel(), fill_value=0.0)
            for j, name in enumerate(names[: stored.shape[1]])
        }
        return pd.DataFrame(arrays, self.frame.index).join(self.frame[names[stored.shape[1] :]])
