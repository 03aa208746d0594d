"""The rows of the benchmark: workloads, sizes, contenders and targets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import fits
import operations
import portfolios
from workloads import Covariance, Energy, Frontier, Logistic, Sectors, Selection, Sharpe

LABELS = {
    "pseudoopt": "pseudoopt",
    "qcp": "`qcp=True`",
    "expert": "expert",
    "slsqp": "SLSQP",
    "ipopt": "IPOPT",
    "loop": "bare loop",
    "lbfgs": "L-BFGS-B",
    "cholesky": "one Cholesky factorisation",
    "osqp": "CVXPY, warm OSQP",
    "clarabel": "CVXPY, warm Clarabel",
}

# Each model's size, and the least ratio to the expert that we aim for.
KINKED = [
    (portfolios.TailRatio, 250, 1.5),
    (portfolios.TailRatio, 2500, 10),
    (portfolios.Omega, 2500, 10),
    (portfolios.Costs, 50, 1.5),
    (portfolios.Costs, 2000, 4),
    (portfolios.Tracking, 50, 1.5),
    (portfolios.Tracking, 2000, 3),
    (portfolios.Leverage, 2000, 1.5),
    (fits.Lasso, 1000, 30),
    (operations.FairPower, 100, 10),
    (operations.Dea, 500, 1.5),
]
VARIED = [
    (portfolios.Mandate, 500, 1),
    (portfolios.Deviation, 500, 1),
    (portfolios.Calmar, 500, 1),
    (portfolios.Sortino, 500, 1),
    (fits.GroupLasso, 400, 1),
    (fits.Svm, 50, 1),
    (fits.SparseLogistic, 50, 1),
    (fits.Quantile, 50, 1),
    (fits.Minimax, 50, 1),
    (fits.Huber, 50, 1),
    (fits.Trend, 2000, 1),
    (fits.TotalVariation, 1024, 1),
    (fits.Entropy, 1000, 1),
    (operations.Transport, 60, 1),
    (operations.Location, 500, 1),
    (operations.Control, 100, 1),
    (operations.RobustPlan, 100, 1),
]

SMALL_SIZES = {"Logistic": 200, "Frontier": 5, "Sectors": 60} | {
    model.__name__: 250 if issubclass(model, portfolios.DailyPortfolio) else 30
    for model, _, _ in KINKED + VARIED
}

FAMILIES = {model.__name__: model for model, _, _ in KINKED + VARIED} | {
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
    is_scaled: bool = True  # whether it is also timed at ten times the size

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
        Row("LongOnly", 500, {"expert": 1}, is_scaled=False),
        Row("LongShort", 500, {"expert": 1}, is_scaled=False),
        logistic,
        frontier,
        Row("LongOnly", 5000, {"cholesky": 1 / 5}, is_scaled=False),
        Row("LongShort", 5000, {"cholesky": 1 / 5}, is_scaled=False),
        *(Row(model.__name__, n, {"expert": aim}, is_scaled=n >= 2000) for model, n, aim in KINKED),
        *(Row(model.__name__, n, {"expert": aim}, is_scaled=False) for model, n, aim in VARIED),
    ]


def shrunk(chosen):
    """One small row for each family, with every contender of that family and no targets."""
    small = {}
    for row in chosen:
        earlier = small[row.family].others if row.family in small else ()
        contenders = tuple(dict.fromkeys([*earlier, *row.targets, *row.others]))
        size = SMALL_SIZES.get(row.family, 10)
        small[row.family] = Row(row.family, size, {}, contenders)
    return list(small.values())
