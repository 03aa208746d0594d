"""The rows of the benchmark: workloads, sizes, contenders and targets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from workloads import Covariance, Energy, Frontier, Logistic, Sectors, Selection, Sharpe

LABELS = {
    "pseudoopt": "pseudoopt",
    "qcp": "`qcp=True`",
    "expert": "expert",
    "slsqp": "SLSQP",
    "ipopt": "IPOPT",
    "loop": "bare loop",
    "lbfgs": "L-BFGS-B",
    "osqp": "CVXPY, warm OSQP",
    "clarabel": "CVXPY, warm Clarabel",
}

FAMILIES = {
    "Selection": Selection,
    "Sharpe": Sharpe,
    "Energy": Energy,
    "Sectors": Sectors,
    "LongOnly": Covariance,
    "LongShort": partial(Covariance, long_only=False),
    "Logistic": Logistic.random,
    "Frontier": Frontier.random,
}


class Row(NamedTuple):
    """`targets` gives the least ratio of a peer's time to ours. `others` are timed as well."""

    family: str
    size: int
    targets: dict[str, float]
    others: tuple[str, ...] = ()
    max_megabytes: float | None = None
    data_name: str | None = None
    load: Callable | None = None

    @property
    def name(self):
        return f"{self.family}({self.data_name or format(self.size, ',')})"

    @property
    def make(self):
        return self.load or partial(FAMILIES[self.family], self.size)

    def resized(self, size):
        """The same row on generated data of another size."""
        return self._replace(size=size, data_name=None, load=None)


def rows(data):
    """Without a data folder, the last two rows run on generated data.

    A peer is left out of a row where it takes minutes: SLSQP and IPOPT hold dense n × n matrices.
    """
    logistic = Row("Logistic", 49_749, {"lbfgs": 1 / 1.5})
    frontier = Row("Frontier", 2_000, {"osqp": 5, "clarabel": 5})
    if data:
        w8a = partial(Logistic.from_file, data / "libsvm/w8a")
        port5 = partial(Frontier.from_files, data / "orlib/port5.txt", data / "orlib/portef5.txt")
        logistic = logistic._replace(data_name="w8a", load=w8a)
        frontier = frontier._replace(data_name="port5", load=port5)
    return [
        Row("Selection", 30, {"qcp": 100}, ("expert", "slsqp", "ipopt", "loop")),
        Row("Selection", 300, {"qcp": 300, "slsqp": 20, "expert": 10}, ("ipopt", "loop")),
        Row("Sharpe", 50, {"expert": 2, "slsqp": 1}, ("qcp", "ipopt", "loop")),
        Row("Sharpe", 10_000, {"expert": 10}, ("qcp", "loop")),
        Row("Energy", 2_000, {"expert": 20}, ("qcp", "loop")),
        Row("Sharpe", 100_000, {"loop": 1 / 2}),
        Row("Energy", 1_000_000, {"loop": 1 / 3}, max_megabytes=400),
        Row("Sectors", 2_000, {"expert": 1}),
        Row("LongOnly", 500, {"expert": 1}),
        Row("LongShort", 500, {"expert": 1}),
        logistic,
        frontier,
    ]


def shrunk(chosen):
    """One small row for each family, with every contender of that family and no targets."""
    small = {}
    for row in chosen:
        earlier = small[row.family].others if row.family in small else ()
        contenders = tuple(dict.fromkeys([*earlier, *row.targets, *row.others]))
        size = {"Logistic": 200, "Frontier": 5, "Sectors": 60}.get(row.family, 10)
        small[row.family] = Row(row.family, size, {}, contenders)
    return list(small.values())
