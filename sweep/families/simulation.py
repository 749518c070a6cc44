"""The paper's procedure: draw the truth, draw the data, compute the posterior, count.

It uses no critical value and none of the exact engine's quadrature over data, so it can catch their errors.
A cell's random numbers depend on the seed and on the cell's own grid values, less the weight: not on chunks,
workers or order, and all weights share their draws.
"""

import hashlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sweep.families.declaration import Array
from sweep.families.model import Data, Model, Results
from sweep.stats.single_binary import TIE
from sweep.stats.tally import tally

_BATCH = 100_000
Truths = Callable[[int, np.random.Generator], tuple[Array, Array]]
Trials = Iterator[tuple[Array, Data]]


class Simulation:
    """Has the methods that variables name, like the model that it wraps. Each adds `<variable>_se`."""

    def __init__(self, model: Model, draws: int, seed: int) -> None:
        self.model, self.draws, self.seed = model, draws, seed
        self.ess = model.ess

    def operating(self, theta: Array, drift: Array) -> Results:
        model, results = self.model, Results()
        for name, key in (("type1_error", "null"), ("power", "alternative")):
            point, rates = model.sampling(key).point, []
            for r in range(model.count):
                if point is None:
                    truths: Truths = partial(model.draw_truth, r, key)
                else:
                    truths = _fixed(model.truth(np.zeros(1), np.zeros(1))[0][r, 0], point[r])
                rates.append(self._rejections(r, self._trials(r, key, truths)))
            results |= self._proportion(name, np.array(rates))
        return results

    def rejection(self, theta: Array, drift: Array) -> Results:
        return self._proportion("rejection_rate", self._along(theta, drift, self._rejections))

    def estimation(self, theta: Array, drift: Array) -> Results:
        _, first, second, fourth, kept, kept_square = self._along(theta, drift, self._errors)
        unit = self.model.outcome.unit[:, None, None]
        bias = self.model.sign * unit * first
        bias_se = unit * self._error(first, second)
        return {
            "posterior_mean": bias + np.tile(theta, len(drift)),
            "posterior_mean_se": bias_se,
            "bias": bias,
            "bias_se": bias_se,
            "mse": unit**2 * second,
            "mse_se": unit**2 * self._error(second, fourth),
            "posterior_weight": kept,
            "posterior_weight_se": self._error(kept, kept_square),
        }

    def intervals(self, theta: Array, drift: Array) -> Results:
        *ends, covered = self._along(theta, drift, self._hulls)
        results = self._proportion("coverage", covered)
        unit = self.model.outcome.unit[:, None, None]
        for end, name in enumerate(("hpd_lower", "hpd_upper")[:: int(self.model.sign)]):
            results[name] = self.model.sign * unit * ends[end] + np.tile(theta, len(drift))
            results[f"{name}_se"] = unit * self._error(ends[end], ends[2 + end])
        return results

    def _trials(self, r: int, purpose: object, truths: Truths) -> Trials:
        values = sorted((name, str(column[r])) for name, column in self.model.rows.items())
        key = hashlib.sha256(repr((values, purpose)).encode()).digest()
        rng = np.random.default_rng([self.seed, int.from_bytes(key)])
        for done in range(0, self.draws, _BATCH):
            control, effect = truths(min(_BATCH, self.draws - done), rng)
            yield effect, self.model.draw_data(r, control, effect, rng)

    def _along(self, theta: Array, drift: Array, summarise: Callable[[int, Trials], Array]) -> Array:
        """Summaries (..., W) of the trials at each truth, as (..., R, W, D × T)."""
        control, effect = self.model.truth(theta, drift)
        labels = [(float(d), float(t)) for d in drift for t in theta]
        rows = [
            [
                summarise(r, self._trials(r, label, _fixed(control[r, p], effect[r, p])))
                for p, label in enumerate(labels)
            ]
            for r in range(self.model.count)
        ]
        return np.moveaxis(np.array(rows), (0, 1), (-3, -1))

    def _tally(self, r: int, trials: Trials, *, errors: bool) -> Array:
        model = self.model
        sums = np.zeros((6, self.model.weight.shape[1]))
        for effect, data in trials:
            evidence = model.evidence(r, data, model.threshold[r])
            values = np.ascontiguousarray(evidence.mean - effect if errors else evidence.probability)
            factor = np.exp(np.clip(evidence.log_factor, -300, 300))
            sums += tally(factor, values, model.weight[r], model.rows["cutoff"][r] - TIE)
        return sums / self.draws

    def _rejections(self, r: int, trials: Trials) -> Array:
        return self._tally(r, trials, errors=False)[0]

    def _errors(self, r: int, trials: Trials) -> Array:
        return self._tally(r, trials, errors=True)

    def _hulls(self, r: int, trials: Trials) -> Array:
        """Means (5, W) of each end less the effect, of their squares, and of covering it."""
        sums = np.zeros((5, self.model.weight.shape[1]))
        for effect, data in trials:
            for i in range(sums.shape[1]):
                ends = self.model.hull(r, i, data) - effect
                sums[:, i] += np.vstack([ends, ends**2, (ends[0] <= 0) & (ends[1] >= 0)]).sum(axis=1)
        return sums / self.draws

    def _error(self, mean: Array, mean_square: Array) -> Array:
        return np.sqrt(np.maximum(mean_square - mean**2, 0.0) / self.draws)

    def _proportion(self, name: str, rate: Array) -> Results:
        return {name: rate, f"{name}_se": self._error(rate, rate)}


def _fixed(control: float, effect: float) -> Truths:
    return lambda count, rng: (np.full(count, control), np.full(count, effect))
