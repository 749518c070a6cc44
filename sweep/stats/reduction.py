"""The small mixture nearest to a tabulated distribution, in Kullback-Leibler divergence, from fixed starts."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from sweep.arrays import Array
from sweep.stats.mixture import normalised

LEAST_SHAPE = 1.01
"""Above shape 1 a beta mixture's ELIR is defined and positive."""

LogDensity = Callable[[Array, Array], tuple[Array, Array, Array]]
"""From two parameters (K,): the log density at the nodes (Q, K), and its derivative in each."""


def _fit(log_density: LogDensity, mass: Array, starts: list[Array], bounds: list[tuple[float, float]]) -> Array:
    def loss(flat: Array) -> tuple[float, Array]:
        log_share, first, second = flat.reshape(3, -1)
        log_share = special.log_softmax(log_share)
        log_f, d_first, d_second = log_density(first, second)
        log_mixture, belongs = normalised(log_f + log_share)
        gradient = [mass @ belongs - np.exp(log_share), mass @ (belongs * d_first), mass @ (belongs * d_second)]
        return -float(mass @ log_mixture), -np.concatenate(gradient)

    count = starts[0].shape[1]
    limits = [bound for bound in [(-12.0, 12.0), *bounds] for _ in range(count)]
    options = {"maxiter": 3000, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-9}
    fits = [
        optimize.minimize(
            loss, np.append(np.zeros(count), start), jac=True, method="L-BFGS-B", bounds=limits, options=options
        )
        for start in starts
    ]
    log_share, first, second = min(fits, key=lambda fit: round(fit.fun, 9)).x.reshape(3, -1)
    return np.stack([special.softmax(log_share), first, second])[:, np.argsort(-log_share)]


def _starts(x: Array, mass: Array, count: int) -> list[tuple[Array, Array]]:
    """Means and sds to start from: components within each other, and side by side."""
    mean = mass @ x
    sd = np.sqrt(mass @ (x - mean) ** 2)
    spread = np.interp((np.arange(count) + 0.5) / count, mass.cumsum(), x)
    return [(np.full(count, mean), sd * np.geomspace(0.4, 2, count)), (spread, np.full(count, sd / np.sqrt(count)))]


def normal_mixture(x: Array, mass: Array, count: int) -> Array:
    """Weights, means and sds (3, count)."""
    centre = mass @ x
    scale = np.sqrt(mass @ (x - centre) ** 2)
    standard = (x - centre) / scale

    def log_density(mean: Array, log_sd: Array) -> tuple[Array, Array, Array]:
        z = (standard[:, None] - mean) * np.exp(-log_sd)
        return -(z**2) / 2 - log_sd, z * np.exp(-log_sd), z**2 - 1

    starts = [np.stack([mean, np.log(sd)]) for mean, sd in _starts(standard, mass, count)]
    share, mean, log_sd = _fit(log_density, mass, starts, [(-50, 50), (-12, 6)])
    return np.stack([share, centre + scale * mean, scale * np.exp(log_sd)])


def beta_mixture(logit: Array, mass: Array, count: int) -> Array:
    """Weights and shapes (3, count), for nodes on the logit scale."""
    log_x = special.log_expit(logit)[:, None]
    log_rest = special.log_expit(-logit)[:, None]

    def log_density(log_a: Array, log_b: Array) -> tuple[Array, Array, Array]:
        a, b = np.exp(log_a), np.exp(log_b)
        both = special.digamma(a + b)
        log_f = a * log_x + b * log_rest - special.betaln(a, b)
        return log_f, a * (log_x - special.digamma(a) + both), b * (log_rest - special.digamma(b) + both)

    # The logit of a beta has about the mean log(a / b) and the variance 1/a + 1/b.
    starts = [
        np.stack([np.logaddexp(0, mean), np.logaddexp(0, -mean)]) - 2 * np.log(sd)
        for mean, sd in _starts(logit, mass, count)
    ]
    bounds = np.log(LEAST_SHAPE), np.log(5e6)
    share, log_a, log_b = _fit(log_density, mass, [np.clip(start, *bounds) for start in starts], [bounds, bounds])
    return np.stack([share, np.exp(log_a), np.exp(log_b)])
