"""The meta-analytic-predictive distribution, by deterministic quadrature.

Study effects are N(μ, τ²), with μ ~ N(m, s²) and τ half-normal. The effect of a new study comes out as a large
normal mixture (3, A) on the link scale: the outcome's own, or the logit for responders.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.mixture import normalised

# A trapezoid rule in u for a log-concave integrand, at 1.5 sinh u standard deviations from its centre.
_U = np.linspace(-3.3, 3.3, 67)
_OFFSETS = 1.5 * np.sinh(_U)
_LOG_STEPS = np.log(1.5 * np.cosh(_U) * (_U[1] - _U[0]))


class Hyperprior(NamedTuple):
    mean: float
    sd: float
    heterogeneity: float


class Predictive(NamedTuple):
    atoms: Array
    mean_heterogeneity: float


def _tau_rule(
    log_evidence: Callable[[Array], Array], scale: float, estimate: Array, error: Array
) -> tuple[Array, Array]:
    """Nodes for τ, even in its log and narrowed to where its posterior lies, with their posterior weights."""
    low = np.log(1e-7 * min(scale, error.min()))
    high = np.log(10 * scale + 2 * np.ptp(estimate))
    for count in (40, 100):
        log_tau = np.linspace(low, high, count)
        tau = np.exp(log_tau)
        log_mass = log_evidence(tau) - (tau / scale) ** 2 / 2 + log_tau
        kept = np.flatnonzero(log_mass > log_mass.max() - 22)
        low = log_tau[max(kept[0] - 1, 0)]
        high = log_tau[min(kept[-1] + 1, count - 1)]
    return tau, normalised(log_mass[None])[1][0]


def _given_tau(tau: Array, estimate: Array, error: Array, prior: Hyperprior) -> tuple[Array, Array, Array]:
    """The log evidence, and μ's posterior mean and variance, for each τ."""
    precision = 1 / (error**2 + tau[:, None] ** 2)
    variance = 1 / (precision.sum(axis=1) + prior.sd**-2)
    mean = variance * (precision @ estimate + prior.mean / prior.sd**2)
    misfit = (precision * (estimate - mean[:, None]) ** 2).sum(axis=1) + ((mean - prior.mean) / prior.sd) ** 2
    return (np.log(precision).sum(axis=1) + np.log(variance) - misfit) / 2, mean, variance


def normal_predictive(estimate: Array, error: Array, prior: Hyperprior) -> Predictive:
    tau, weight = _tau_rule(
        lambda tau: _given_tau(tau, estimate, error, prior)[0], prior.heterogeneity, estimate, error
    )
    _, mean, variance = _given_tau(tau, estimate, error, prior)
    return Predictive(np.stack([weight, mean, np.sqrt(variance + tau**2)]), float(weight @ tau))


def _study_log_likelihood(r: float, n: float, mu: Array, tau: Array) -> Array:
    """log ∫ Binomial(r | expit θ) N(θ | μ, τ²) dθ, up to a constant, about the integrand's mode."""
    low, high = (r - n) * tau**2 + 0 * mu, r * tau**2 + 0 * mu  # the mode is μ + τ² (r − n p) for some p
    for _ in range(48):
        shift = (low + high) / 2
        rising = r - n * special.expit(mu + shift) > shift / tau**2
        low, high = np.where(rising, shift, low), np.where(rising, high, shift)
    p = special.expit(mu + shift)
    width = (n * p * (1 - p) + tau**-2) ** -0.5
    shifts = shift[..., None] + width[..., None] * _OFFSETS
    theta = mu[..., None] + shifts
    log_f = r * theta - n * np.logaddexp(0, theta) - (shifts / tau[..., None]) ** 2 / 2 + _LOG_STEPS
    return normalised(log_f.reshape(-1, len(_U)))[0].reshape(mu.shape) + np.log(width / tau)


def binary_predictive(responders: Array, n: Array, prior: Hyperprior) -> Predictive:
    from scipy.interpolate import CubicSpline

    estimate = special.logit((responders + 0.5) / (n + 1))
    error = np.sqrt(1 / (responders + 0.5) + 1 / (n - responders + 0.5))

    def over_mu(tau: Array) -> tuple[Array, Array, Array, Array]:
        """μ's nodes, their log densities, the log evidence and μ's sd. A normal approximation places the first pass."""
        _, mean, variance = _given_tau(tau, estimate, error, prior)
        sd = np.sqrt(variance)
        for stride in (3, 1):
            mu = mean[:, None] + sd[:, None] * _OFFSETS[::stride]
            log_f = -(((mu - prior.mean) / prior.sd) ** 2) / 2
            log_f += sum(_study_log_likelihood(*study, mu, tau[:, None]) for study in zip(responders, n, strict=True))
            log_evidence, weight = normalised(log_f + _LOG_STEPS[::stride] + np.log(sd)[:, None])
            mean = (weight * mu).sum(axis=1)
            sd = np.maximum(np.sqrt((weight * (mu - mean[:, None]) ** 2).sum(axis=1)), sd / 3)
        return mu, log_f, log_evidence, sd

    tau, tau_weight = _tau_rule(lambda tau: over_mu(tau)[2], prior.heterogeneity, estimate, error)
    atoms = []
    for t, share, mu, log_f in zip(tau, tau_weight, *over_mu(tau)[:2], strict=True):
        kept = np.flatnonzero(log_f > log_f.max() - 20)
        low, high = mu[max(kept[0] - 1, 0)], mu[min(kept[-1] + 1, len(mu) - 1)]
        # Atoms no narrower than their spacing add up to a smooth density; that widens a tiny τ immeasurably.
        fine, step = np.linspace(low, high, int(np.clip(2 * (high - low) / t, 100, 1000)), retstep=True)
        weight = share * normalised(CubicSpline(mu, log_f)(fine)[None])[1][0]
        atoms.append(np.stack([weight, fine, np.full(len(fine), max(t, 0.7 * step))]))
    joined = np.hstack(atoms)
    return Predictive(joined[:, joined[0] > 1e-13], float(tau_weight @ tau))


def cdf(atoms: Array, x: Array) -> Array:
    return np.array([atoms[0] @ special.ndtr((point - atoms[1]) / atoms[2]) for point in x])


def quantiles(atoms: Array, levels: list[float]) -> Array:
    low, high = (
        np.full(len(levels), end) for end in ((atoms[1] - 9 * atoms[2]).min(), (atoms[1] + 9 * atoms[2]).max())
    )
    for _ in range(52):
        middle = (low + high) / 2
        below = cdf(atoms, middle) < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return middle


def tabulated(atoms: Array) -> tuple[Array, Array]:
    """Nodes that resolve both the peak and the tails, and the probability at each."""
    first, low, median, high, last = quantiles(atoms, [1e-10, 0.45, 0.5, 0.55, 1 - 1e-10])
    scale = high - low
    u = np.linspace(np.arcsinh((first - median) / scale), np.arcsinh((last - median) / scale), 401)
    x = median + scale * np.sinh(u)
    mass = np.cosh(u) * [(atoms[0] / atoms[2]) @ np.exp(-(((point - atoms[1]) / atoms[2]) ** 2) / 2) for point in x]
    return x, mass / mass.sum()
