"""The small mixture nearest to a tabulated distribution, in Kullback-Leibler divergence, from fixed starts.

The distribution is a probability `mass` at each of Q `nodes`, on the scale of the meta-analysis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sweep.arrays import Array
from sweep.evidence.mixtures import BetaMixture, GammaMixture, Mixture, NormalMixture
from sweep.stats.robust import normalised

LEAST_SHAPE = 1.01
"""Above shape 1 the ELIR of a beta or a gamma mixture is defined and positive."""

_LOG_SHAPE_BOUNDS = np.log(LEAST_SHAPE), np.log(5e6)
_LOG_WEIGHT_BOUNDS = -12.0, 12.0
_OPTIONS = {"maxiter": 3000, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-9}


class LogDensity(NamedTuple):
    """Each component's log density at the nodes (Q, K), and its derivative in each of its two parameters."""

    value: Array
    d_first: Array
    d_second: Array


class Start(NamedTuple):
    mean: Array
    sd: Array


def _fit(
    log_density: Callable[[Array, Array], LogDensity],
    mass: Array,
    starts: list[Array],
    bounds: list[tuple[float, float]],
) -> tuple[Array, Array, Array]:
    """The weights and the two parameters, heaviest component first. A start is the parameters, as (2, K)."""

    def loss(flat: Array) -> tuple[float, Array]:
        log_weight, first, second = flat.reshape(3, -1)
        log_weight = special.log_softmax(log_weight)
        each = log_density(first, second)
        log_mixture, belongs = normalised(each.value + log_weight)
        d_weight = mass @ belongs - np.exp(log_weight)
        d_first = mass @ (belongs * each.d_first)
        d_second = mass @ (belongs * each.d_second)
        return -float(mass @ log_mixture), -np.concatenate([d_weight, d_first, d_second])

    fits = []
    for start in starts:
        _, count = start.shape
        limits = [bound for bound in [_LOG_WEIGHT_BOUNDS, *bounds] for _ in range(count)]
        flat = np.append(np.zeros(count), start)
        fits.append(optimize.minimize(loss, flat, jac=True, method="L-BFGS-B", bounds=limits, options=_OPTIONS))
    best = min(fits, key=lambda fit: round(fit.fun, 9))
    log_weight, first, second = best.x.reshape(3, -1)
    order = np.argsort(-log_weight)
    weight, first, second = np.stack([special.softmax(log_weight), first, second])[:, order]
    return weight, first, second


def _moments(nodes: Array, mass: Array) -> tuple[float, float]:
    mean = float(mass @ nodes)
    return mean, math.sqrt(mass @ (nodes - mean) ** 2)


def _starts(nodes: Array, mass: Array, count: int) -> list[Start]:
    mean, sd = _moments(nodes, mass)
    quantiles = np.interp((np.arange(count) + 0.5) / count, mass.cumsum(), nodes)
    within_each_other = Start(np.full(count, mean), sd * np.geomspace(0.4, 2, count))
    side_by_side = Start(quantiles, np.full(count, sd / np.sqrt(count)))
    return [within_each_other, side_by_side]


def normal_mixture(nodes: Array, mass: Array, count: int) -> NormalMixture:
    centre, scale = _moments(nodes, mass)
    standard = (nodes - centre) / scale

    def log_density(mean: Array, log_sd: Array) -> LogDensity:
        z = (standard[:, None] - mean) * np.exp(-log_sd)
        return LogDensity(-(z**2) / 2 - log_sd, z * np.exp(-log_sd), z**2 - 1)

    starts = [np.stack([start.mean, np.log(start.sd)]) for start in _starts(standard, mass, count)]
    weight, mean, log_sd = _fit(log_density, mass, starts, [(-50, 50), (-12, 6)])
    return NormalMixture(weight, centre + scale * mean, scale * np.exp(log_sd))


def beta_mixture(nodes: Array, mass: Array, count: int) -> BetaMixture:
    log_rate = special.log_expit(nodes)[:, None]
    log_rest = special.log_expit(-nodes)[:, None]

    def log_density(log_a: Array, log_b: Array) -> LogDensity:
        a = np.exp(log_a)
        b = np.exp(log_b)
        both = special.digamma(a + b)
        value = a * log_rate + b * log_rest - special.betaln(a, b)
        d_log_a = a * (log_rate - special.digamma(a) + both)
        d_log_b = b * (log_rest - special.digamma(b) + both)
        return LogDensity(value, d_log_a, d_log_b)

    starts = []
    for start in _starts(nodes, mass, count):
        # The logit of a beta has about the mean log(a / b) and the variance 1/a + 1/b.
        log_a = np.logaddexp(0, start.mean) - 2 * np.log(start.sd)
        log_b = np.logaddexp(0, -start.mean) - 2 * np.log(start.sd)
        starts.append(np.clip(np.stack([log_a, log_b]), *_LOG_SHAPE_BOUNDS))
    weight, log_a, log_b = _fit(log_density, mass, starts, [_LOG_SHAPE_BOUNDS, _LOG_SHAPE_BOUNDS])
    return BetaMixture(weight, np.exp(log_a), np.exp(log_b))


def gamma_mixture(nodes: Array, mass: Array, count: int) -> GammaMixture:
    # The nearest gamma matches the mean of the rate, which a log-normal's far tail can make as large as it likes.
    # So the top 0.01% is fitted as if it lay at its start.
    nodes = np.minimum(nodes, np.interp(1 - 1e-4, mass.cumsum(), nodes))
    centre, scale = _moments(nodes, mass)
    standard = (nodes - centre) / scale

    def log_density(location: Array, log_shape: Array) -> LogDensity:
        """A component's mean is exp(centre + scale × location)."""
        shape = np.exp(log_shape)
        log_ratio = np.minimum(scale * (standard[:, None] - location), 200)  # of the node to that mean
        misfit = log_ratio - np.expm1(log_ratio)
        value = shape * (log_shape - 1 + misfit) - special.gammaln(shape)
        d_location = shape * scale * np.expm1(log_ratio)
        d_log_shape = shape * (log_shape + misfit - special.digamma(shape))
        return LogDensity(value, d_location, d_log_shape)

    starts = []
    for start in _starts(standard, mass, count):
        # The log of a gamma has about the variance 1 / shape.
        log_shape = np.clip(-2 * np.log(scale * start.sd), *_LOG_SHAPE_BOUNDS)
        starts.append(np.stack([start.mean, log_shape]))
    weight, location, log_shape = _fit(log_density, mass, starts, [(standard.min(), standard.max()), _LOG_SHAPE_BOUNDS])
    return GammaMixture(weight, np.exp(log_shape), np.exp(log_shape - centre - scale * location))


FITTERS: dict[str, Callable[[Array, Array, int], Mixture]] = {
    "normal": normal_mixture,
    "beta": beta_mixture,
    "gamma": gamma_mixture,
}
