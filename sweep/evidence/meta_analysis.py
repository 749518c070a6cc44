"""The meta-analytic-predictive distribution, by deterministic quadrature.

Study effects θ are N(μ, τ²), with a normal prior on μ and a half-normal one on τ. The effect of a new study comes out
as a normal mixture of very many "atoms". Shapes: T nodes of τ, and M nodes of μ for each.

A store is identified by the components that are fitted to this result. So the rules below start from fixed ranges,
and move only when their own check fails; reordering a sum here would keep stores from resuming.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.evidence.likelihoods import Counts, Estimates, Likelihood
from sweep.evidence.mixtures import NormalMixture
from sweep.stats.robust import normalised

# A trapezoid rule in u for a log-concave integrand, at 1.5 sinh u standard deviations from its centre.
_U = np.linspace(-3.3, 3.3, 67)
_OFFSETS = 1.5 * np.sinh(_U)
_LOG_STEPS = np.log(1.5 * np.cosh(_U) * (_U[1] - _U[0]))

# Depths below the top of a log density.
_NEGLIGIBLE = 22
_MATTERS = 16

_NOT_FOUND = (
    "The posterior could not be located, since the priors lie too far from the studies. "
    "Check that heterogeneity, prior_mean and prior_sd are on the studies' scale."
)

OfTau = Callable[[Array], Array]


class Hyperprior(NamedTuple):
    mean: float
    sd: float
    heterogeneity: float


class Predictive(NamedTuple):
    atoms: NormalMixture
    mean_heterogeneity: float


class GivenTau(NamedTuple):
    """For each τ (T,): the log evidence up to a constant, and μ's posterior mean and variance."""

    log_evidence: Array
    mean: Array
    variance: Array


class OverMu(NamedTuple):
    """For each τ: nodes of μ and its log posterior density there (T, M), and the moments that they give."""

    mu: Array
    log_density: Array
    log_evidence: Array
    mean: Array
    sd: Array


def predictive(studies: Likelihood, prior: Hyperprior) -> Predictive:
    if isinstance(studies, Estimates):
        return _normal_predictive(studies, prior)
    return _count_predictive(studies, prior)


def normal_given_tau(tau: Array, studies: Estimates, prior: Hyperprior) -> GivenTau:
    precision = 1 / (studies.error**2 + tau[:, None] ** 2)
    variance = 1 / (precision.sum(axis=1) + prior.sd**-2)
    mean = variance * (precision @ studies.estimate + prior.mean / prior.sd**2)
    study_misfit = (precision * (studies.estimate - mean[:, None]) ** 2).sum(axis=1)
    prior_misfit = ((mean - prior.mean) / prior.sd) ** 2
    log_evidence = (np.log(precision).sum(axis=1) + np.log(variance) - (study_misfit + prior_misfit)) / 2
    return GivenTau(log_evidence, mean, variance)


def _normal_predictive(studies: Estimates, prior: Hyperprior) -> Predictive:
    tau, weight = _tau_rule(lambda tau: normal_given_tau(tau, studies, prior).log_evidence, studies, prior)
    given = normal_given_tau(tau, studies, prior)
    atoms = NormalMixture(weight, given.mean, np.sqrt(given.variance + tau**2))
    return Predictive(atoms, float(weight @ tau))


def _count_predictive(studies: Counts, prior: Hyperprior) -> Predictive:
    tau, weight = _tau_rule(lambda tau: _over_mu(tau, studies, prior).log_evidence, studies.approximation(), prior)
    over_mu = _over_mu(tau, studies, prior)
    parts = []
    for one_tau, share, mu, log_density in zip(tau, weight, over_mu.mu, over_mu.log_density, strict=True):
        part = _atoms_given_tau(one_tau, mu, log_density, studies.spline_depth)
        parts.append(np.column_stack(part._replace(weight=share * part.weight)))
    table = np.vstack(parts)
    matter = NormalMixture(*table.T).weight > 1e-13
    return Predictive(NormalMixture(*table[matter].T), float(weight @ tau))


def _near_top(nodes: Array, log_density: Array, depth: float) -> tuple[float, float]:
    """The nodes just outside the range where the log density is within `depth` of its top."""
    kept = np.flatnonzero(log_density > log_density.max() - depth)
    return nodes[max(kept.min() - 1, 0)], nodes[min(kept.max() + 1, len(nodes) - 1)]


def _tau_rule(log_evidence: OfTau, studies: Estimates, prior: Hyperprior) -> tuple[Array, Array]:
    """Nodes for τ, even in its log and narrowed to where its posterior lies, with their posterior weights."""

    def log_posterior(log_tau: Array) -> Array:
        tau = np.exp(log_tau)
        return log_evidence(tau) - (tau / prior.heterogeneity) ** 2 / 2 + log_tau

    log_tau, log_mass = _tau_survey(log_posterior, studies, prior)
    for count in (100, 200, 400, 800, 1600):
        log_tau = np.linspace(*_near_top(log_tau, log_mass, _NEGLIGIBLE), count)
        log_mass = log_posterior(log_tau)
        weight = normalised(log_mass).shares
        # A trapezoid rule has converged when every second node gives the same integral as the rest.
        if abs(weight[::2].sum() - weight[1::2].sum()) < 0.02:
            return np.exp(log_tau), weight
    raise InputError(_NOT_FOUND)


def _tau_survey(log_posterior: OfTau, studies: Estimates, prior: Hyperprior) -> tuple[Array, Array]:
    """Coarse nodes of log τ that span its posterior, and the log posterior at each."""
    low = np.log(1e-7 * min(prior.heterogeneity, studies.error.min()))
    high = np.log(10 * prior.heterogeneity + 2 * np.ptp(studies.estimate))
    log_tau = np.linspace(low, high, 40)
    log_mass = log_posterior(log_tau)
    # A large τ can also explain the studies' distance from the prior on μ. That may be a second mode, further out.
    farthest = np.log(10 * prior.heterogeneity + 2 * np.ptp(np.append(studies.estimate, prior.mean)))
    beyond = np.arange(high, farthest + 0.05, 0.05)
    if log_posterior(beyond).max() < log_mass.max() - _MATTERS:
        return log_tau, log_mass
    for widening in range(20):
        log_tau = np.linspace(low, farthest + widening, 200)
        log_mass = log_posterior(log_tau)
        if log_mass[-1] < log_mass.max() - _NEGLIGIBLE:
            return log_tau, log_mass
    raise InputError(_NOT_FOUND)


def _study_log_likelihood(study: Counts, mu: Array, tau: Array) -> Array:
    """log ∫ likelihood(θ) N(θ | μ, τ²) dθ, up to a constant, by a rule about the integrand's mode μ + shift."""
    low, high = study.shift_bounds(mu, tau)
    for _ in range(48):
        shift = (low + high) / 2
        rising = study.score(mu + shift) > shift / tau**2
        low = np.where(rising, shift, low)
        high = np.where(rising, high, shift)
    width = (study.information(mu + shift) + tau**-2) ** -0.5
    shifts = shift[..., None] + width[..., None] * _OFFSETS
    log_mass = study.log_likelihood(mu[..., None] + shifts) - (shifts / tau[..., None]) ** 2 / 2 + _LOG_STEPS
    return normalised(log_mass).log_total + np.log(width / tau)


def _mu_pass(tau: Array, centre: Array, spread: Array, studies: Counts, prior: Hyperprior, stride: int = 1) -> OverMu:
    mu = centre[:, None] + spread[:, None] * _OFFSETS[::stride]
    log_density = -(((mu - prior.mean) / prior.sd) ** 2) / 2
    log_density += sum(_study_log_likelihood(study, mu, tau[:, None]) for study in studies.each())
    log_evidence, weight = normalised(log_density + _LOG_STEPS[::stride] + np.log(spread)[:, None])
    mean = (weight * mu).sum(axis=1)
    sd = np.sqrt((weight * (mu - mean[:, None]) ** 2).sum(axis=1))
    return OverMu(mu, log_density, log_evidence, mean, sd)


def _over_mu(tau: Array, studies: Counts, prior: Hyperprior) -> OverMu:
    """The posterior of μ for each τ. A normal approximation places the nodes, which then follow the posterior."""
    guess = normal_given_tau(tau, studies.approximation(), prior)
    coarse = _mu_pass(tau, guess.mean, np.sqrt(guess.variance), studies, prior, stride=3)
    centre = coarse.mean
    spread = np.maximum(coarse.sd, np.sqrt(guess.variance) / 3)
    for _ in range(60):
        found = _mu_pass(tau, centre, spread, studies, prior)
        settled = (np.abs(found.mean - centre) < 3 * found.sd) & (found.sd > spread / 3) & (found.sd < 3 * spread)
        if settled.all():
            return found
        # The density is log-concave, so its mode is beside the highest node, or beyond it if that is the last.
        at_end = np.isin(found.log_density.argmax(axis=1), (0, len(_OFFSETS) - 1))
        next_spread = np.where(at_end, 4 * spread, np.maximum(found.sd, spread / 3))
        centre = np.where(settled, centre, found.mean)
        spread = np.where(settled, spread, next_spread)
    raise InputError(_NOT_FOUND)


def _atoms_given_tau(tau: float, mu: Array, log_density: Array, spline_depth: float) -> NormalMixture:
    """The effect of a new study at one τ: a normal about each of many even values of μ."""
    from scipy.interpolate import CubicSpline

    usable = log_density > log_density.max() - spline_depth
    spline = CubicSpline(mu[usable], log_density[usable])
    low, high = _near_top(mu[usable], log_density[usable], 20)
    count = int(np.clip(2 * (high - low) / tau, 100, 1000))
    means, step = np.linspace(low, high, count, retstep=True)
    # Atoms no narrower than their spacing add up to a smooth density; that widens a tiny τ immeasurably.
    return NormalMixture(normalised(spline(means)).shares, means, np.full(count, max(tau, 0.7 * step)))


def quantiles(atoms: NormalMixture, levels: list[float]) -> Array:
    low = np.full(len(levels), (atoms.mean - 9 * atoms.sd).min())
    high = np.full(len(levels), (atoms.mean + 9 * atoms.sd).max())
    for _ in range(52):
        middle = (low + high) / 2
        below = atoms.cdf(middle) < levels
        low = np.where(below, middle, low)
        high = np.where(below, high, middle)
    return middle


def tabulated(atoms: NormalMixture) -> tuple[Array, Array]:
    """Nodes that resolve both the peak and the tails, and the probability at each."""
    first, low, median, high, last = quantiles(atoms, [1e-10, 0.45, 0.5, 0.55, 1 - 1e-10])
    scale = high - low
    u = np.linspace(np.arcsinh((first - median) / scale), np.arcsinh((last - median) / scale), 401)
    nodes = median + scale * np.sinh(u)
    height = atoms.weight / atoms.sd
    density = [height @ np.exp(-(((node - atoms.mean) / atoms.sd) ** 2) / 2) for node in nodes]
    mass = np.cosh(u) * density
    return nodes, mass / mass.sum()
