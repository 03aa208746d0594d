"""The global search beside SCIP, which is given each model as an expert would lift it.

Every numerator, denominator and ratio has a column with a tight range, and the time spent on those
ranges is not counted against SCIP. Both stop at a gap of 1e-6. Times are process times.
"""

import argparse
import importlib.util
import math
import statistics
import time
from pathlib import Path

import numpy as np
import report

import pseudoopt as po

SECONDS = 20


class Lifting:
    """A SCIP model under construction, with `size` nonnegative unknowns."""

    def __init__(self, size, kind="C"):
        import pyscipopt

        self.scip, self.model = pyscipopt, pyscipopt.Model()
        self.model.hideOutput()
        self.require = self.model.addCons
        self.x = [self.model.addVar(vtype=kind) for _ in range(size)]

    def linear(self, weights, columns=None):
        pairs = zip(np.asarray(weights).tolist(), columns or self.x, strict=True)
        return self.scip.quicksum(weight * column for weight, column in pairs if weight)

    def ratio(self, ranges):
        """Columns for a numerator, a denominator, and a ratio that is at most their quotient."""
        columns = [self.model.addVar(lb=lo, ub=hi) for lo, hi in ranges]
        for column in columns:
            self.model.markDoNotAggrVar(column)
            self.model.markDoNotMultaggrVar(column)
        self.require(columns[2] * columns[1] <= columns[0])
        return columns

    def sharpe(self, mean, factors, own, ranges):
        gain, risk, ratio = self.ratio(ranges)
        exposures = [self.model.addVar(lb=None) for _ in factors]
        for exposure, row in zip(exposures, factors, strict=True):
            self.require(exposure == self.linear(row))
        weights = 100 * np.append(np.ones(len(factors)), own**2)
        self.require(self.linear(weights, [v * v for v in exposures + self.x]) <= 100 * risk * risk)
        self.require(gain == self.linear(mean))
        self.require(self.scip.quicksum(self.x) == 1)
        return ratio


def ranges_of(top, bottom, limits, largest_bottom=None):
    """Of a numerator, a denominator and their ratio, by convex solves and widened a little."""

    def best(expression):
        problem = po.Problem(po.Maximize(expression), limits)
        problem.solve()
        return problem.result.bound + 1e-6 * abs(problem.result.bound)

    most_bottom = best(bottom) if largest_bottom is None else largest_bottom
    return (0, best(top)), (-best(-bottom), most_bottom), (0, best(top / bottom))


def sharpe_ranges(mean, factors, own):
    w = po.Variable(mean.size, nonneg=True)
    risk = po.norm(po.hstack([factors @ w, po.multiply(own, w)]))
    riskiest = np.sqrt((factors**2).sum(axis=0) + own**2).max()
    return ranges_of(mean @ w, risk, [po.sum(w) == 1], riskiest)


class Penalised:
    """A Sharpe ratio under five factors, less a charge on turnover or on concentration."""

    def __init__(self, size, charge):
        random = np.random.default_rng(0)
        self.name, self.size, self.charge = f"Sharpe − {charge}, {size} assets", size, charge
        self.factors = np.vstack(
            [random.uniform(0.08, 0.22, size), random.normal(0, 0.05, (4, size))]
        )
        self.own, self.mean = random.uniform(0.1, 0.4, size), random.normal(0.06, 0.04, size)
        self.held = random.dirichlet(np.ones(size))

    def problem(self):
        w = po.Variable(self.size, nonneg=True)
        variance = po.sum_squares(self.factors @ w) + po.sum_squares(po.multiply(self.own, w))
        cost = 0.15 * po.norm1(w - self.held) if self.charge == "turnover" else po.sum_squares(w)
        return po.Problem(po.Maximize(self.mean @ w / po.sqrt(variance) - cost), [po.sum(w) == 1])

    def ranges(self):
        return sharpe_ranges(self.mean, self.factors, self.own)

    def lifted(self, ranges):
        to = Lifting(self.size)
        ratio = to.sharpe(self.mean, self.factors, self.own, ranges)
        if self.charge != "turnover":
            to.require((cost := to.model.addVar()) >= to.scip.quicksum(w * w for w in to.x))
            return to, ratio - cost
        trades = [to.model.addVar() for _ in to.x]
        for trade, w, held in zip(trades, to.x, self.held.tolist(), strict=True):
            to.require(trade >= w - held)
            to.require(trade >= held - w)
        return to, ratio - 0.15 * to.scip.quicksum(trades)


class LinearRatios:
    """A sum of linear ratios over a dense polytope."""

    def __init__(self, size, count):
        random = np.random.default_rng(0)
        self.name, self.size = f"{count} linear ratios, {size} variables", size
        self.rows = random.random((size // 2, size))
        self.tops, self.bottoms = random.random((2, count, size + 1))
        self.bottoms[:, -1] += 1

    def parts(self):
        x = po.Variable(self.size, nonneg=True)
        top, bottom = (side[:, :-1] @ x + side[:, -1] for side in (self.tops, self.bottoms))
        return top, bottom, [self.rows @ x <= 5]

    def problem(self):
        top, bottom, limits = self.parts()
        return po.Problem(po.Maximize(po.sum(top / bottom)), limits)

    def ranges(self):
        top, bottom, limits = self.parts()
        return [ranges_of(top[k], bottom[k], limits) for k in range(len(self.tops))]

    def lifted(self, ranges):
        to, total = Lifting(self.size), 0
        for row in self.rows:
            to.require(to.linear(row) <= 5)
        for *sides, own in zip(self.tops, self.bottoms, ranges, strict=True):
            *columns, ratio = to.ratio(own)
            for column, side in zip(columns, sides, strict=True):
                to.require(column == to.linear(side[:-1]) + side[-1])
            total += ratio
        return to, total


class Efficiencies:
    """The summed bits per joule of links that share 30 channels and one power budget."""

    def __init__(self, count):
        random = np.random.default_rng(0)
        self.name, self.links = f"{count} energy efficiencies", np.split(np.arange(30), count)
        self.gains, self.idle = random.exponential(10, 30), random.uniform(6, 24, count) / count

    def parts(self):
        p = po.Variable(30, nonneg=True)
        rates = [po.sum(po.log1p(po.multiply(self.gains[at], p[at]))) for at in self.links]
        drawn = [idle + 2.5 * po.sum(p[at]) for at, idle in zip(self.links, self.idle, strict=True)]
        return list(zip(rates, drawn, strict=True)), [po.sum(p) <= 2.4]

    def problem(self):
        pairs, limits = self.parts()
        return po.Problem(po.Maximize(sum(rate / drawn for rate, drawn in pairs)), limits)

    def ranges(self):
        pairs, limits = self.parts()
        return [ranges_of(*pair, limits) for pair in pairs]

    def lifted(self, ranges):
        to, total = Lifting(30), 0
        to.require(to.scip.quicksum(to.x) <= 2.4)
        for at, idle, own in zip(self.links, self.idle.tolist(), ranges, strict=True):
            rate, drawn, ratio = to.ratio(own)
            logs = (to.scip.log(1 + float(self.gains[j]) * to.x[j]) for j in at)
            to.require(rate <= to.scip.quicksum(logs))
            to.require(drawn == idle + 2.5 * to.scip.quicksum(to.x[j] for j in at))
            total += ratio
        return to, total


class FewAssets:
    """The best Sharpe ratio from `count` assets of at least 1% each."""

    def __init__(self, name, mean, covariance, count):
        self.name, self.count = f"Sharpe, {count} assets of {name}", count
        self.mean, self.covariance = mean, covariance
        scale = 0.2 / math.sqrt(covariance.diagonal().mean())
        self.scaled = scale * mean, scale * np.linalg.cholesky(covariance).T, 0 * mean

    @classmethod
    def from_file(cls, path, count):
        table = path.read_text().split()
        size = int(table[0])
        mean, deviation = np.array(table[1 : 1 + 2 * size], dtype=float).reshape(size, 2).T
        correlation = np.zeros((size, size))
        correlation[np.triu_indices(size)] = np.array(table[3 + 2 * size :: 3], dtype=float)
        correlation += np.triu(correlation, 1).T
        return cls(path.stem, mean, correlation * np.outer(deviation, deviation), count)

    @classmethod
    def random(cls, size, count):
        market = Penalised(size, "")
        covariance = market.factors.T @ market.factors + np.diag(market.own**2)
        return cls(str(size), market.mean, covariance, count)

    def problem(self):
        w, held = po.Variable(self.mean.size), po.Variable(self.mean.size, boolean=True)
        limits = [po.sum(w) == 1, w >= 0.01 * held, w <= held, po.sum(held) <= self.count]
        sharpe = self.mean @ w / po.sqrt(po.quad_form(w, self.covariance))
        return po.Problem(po.Maximize(sharpe), limits)

    def ranges(self):
        return sharpe_ranges(*self.scaled)

    def lifted(self, ranges):
        to = Lifting(self.mean.size)
        choices = [to.model.addVar(vtype="B") for _ in to.x]
        to.require(to.scip.quicksum(choices) <= self.count)
        for w, held in zip(to.x, choices, strict=True):
            to.require(w >= 0.01 * held)
            to.require(w <= held)
        return to, to.sharpe(*self.scaled, ranges)


class Assortment:
    """Revenue under logit choice, from a tenth of the products and a limited shelf."""

    def __init__(self, size):
        random = np.random.default_rng(0)
        self.name, self.size, price = (
            f"Assortment, {size} products",
            size,
            random.uniform(1, 10, size),
        )
        self.appeal = 50 / size * random.lognormal(-price / 4, 0.5)
        width = np.sqrt(self.appeal / self.appeal.mean()) * random.uniform(0.5, 1.5, size)
        self.revenue, self.rows = price * self.appeal, np.array([np.ones(size), width])
        self.caps = np.array([size // 10, 0.08 * size])

    def parts(self, **attributes):
        z = po.Variable(self.size, **attributes)
        return self.revenue @ z, 1 + self.appeal @ z, [self.rows @ z <= self.caps]

    def problem(self):
        top, bottom, limits = self.parts(boolean=True)
        return po.Problem(po.Maximize(top / bottom), limits)

    def ranges(self):
        return ranges_of(*self.parts(bounds=[0, 1]))

    def lifted(self, ranges):
        to = Lifting(self.size, "B")
        for row, cap in zip(self.rows, self.caps.tolist(), strict=True):
            to.require(to.linear(row) <= cap)
        top, bottom, ratio = to.ratio(ranges)
        to.require(top == to.linear(self.revenue))
        to.require(bottom == 1 + to.linear(self.appeal))
        return to, ratio


def workloads(data, is_quick):
    if is_quick:
        small = Penalised(6, "turnover"), LinearRatios(6, 2), Efficiencies(2)
        return [*small, FewAssets.random(8, 2), Assortment(30)]
    markets = [FewAssets.random(size, 5) for size in (30, 60, 100)]
    if data:
        markets = [FewAssets.from_file(data / f"orlib/port{k}.txt", 5) for k in range(1, 6)]
    return [
        *(Penalised(n, charge) for charge in ("turnover", "concentration") for n in (30, 100, 500)),
        *(LinearRatios(size, count) for size in (20, 100) for count in (2, 3, 5)),
        *map(Efficiencies, (2, 3, 5)),
        *markets,
        *map(Assortment, (200, 1000)),
    ]


def by_pseudoopt(workload):
    began = time.process_time()
    problem = workload.problem()
    problem.solve(global_search=True)
    return problem.result, time.process_time() - began


def by_scip(workload):
    """Its value and bound, whether it finished, and its time."""
    ranges, began = workload.ranges(), time.process_time()
    to, objective = workload.lifted(ranges)
    to.model.setObjective(objective, "maximize")
    to.model.setParams({"limits/time": SECONDS, "limits/gap": 1e-6})
    to.model.optimize()
    ends = to.model.getPrimalbound(), to.model.getDualbound()
    return ends, to.model.getStatus() != "timelimit", time.process_time() - began


def compare(say, data=None, is_quick=False):
    """Print the table, and return 1 if an answer is not proved or disagrees with SCIP's."""
    if importlib.util.find_spec("pyscipopt") is None:
        say('The peer is SCIP: pip install ".[global]" in a clone.')
        return 0
    for workload in workloads(None, is_quick=True):
        by_pseudoopt(workload)  # imports are no part of a time
    say("\n" + report.heading("workload", "optimum", "nodes", "pseudoopt", "SCIP, lifted", "ratio"))
    ratios, is_wrong = [], False
    for workload in workloads(data, is_quick):
        result, ours = by_pseudoopt(workload)
        (value, bound), has_ended, theirs = by_scip(workload)
        # SCIP's own tolerance can put both of its numbers beyond the optimum.
        agrees = result.status == "optimal" and value - 1e-4 <= result.value <= bound + 1e-4
        is_wrong |= not agrees
        ratios.append(theirs / ours)
        over = "" if has_ended else "over "
        optimum = f"{result.value:.6f}" if agrees else f"**{result.status} {result.value}**"
        times = f"{ours:.3f} s", f"{over}{theirs:.2f} s", f"{over}{ratios[-1]:.1f}"
        say(report.line(workload.name, optimum, str(result.evaluations), *times))
    mean, least = statistics.geometric_mean(ratios), min(ratios)
    say(f"\nThe ratios have a geometric mean of {mean:.1f}, and the least is {least:.1f}.")
    return int(is_wrong)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with orlib/port1.txt to port5.txt")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that all runs")
    arguments = parser.parse_args()
    raise SystemExit(compare(print, arguments.data, arguments.quick))
