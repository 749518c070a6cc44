"""The hull of the highest-density set for a hybrid trial's effect δ = θ_T − θ_C.

Given ȳ_T, the posterior of δ is a normal mixture that moves with ȳ_C. It has a component for each pair of the treated
arm's J and the control arm's K. If J = 1, ȳ_T only shifts it.
"""

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull, Hull
from sweep.stats.normal.hybrid_boundary import Analyses, HybridDesigns, analyses_of
from sweep.stats.normal.intervals.expectation import expected_over_data
from sweep.stats.normal.intervals.hull import hulls_at
from sweep.stats.normal.posterior import Component
from sweep.stats.numerics.records import pack

_REACH = 6  # of the integral over ȳ_T, in its standard errors
_PANEL = 3  # likewise


def hulls(designs: HybridDesigns, y_control: Array, y_treated: Array, log_tilt: Array) -> Hull:
    """The ends (M,) after M trials at one weight, of one design or of M. Each tilt adds to the log prior odds."""
    analyses = analyses_of(designs)
    w = designs.weight[0].item()
    if analyses.treated.shape == (1, 1) and not log_tilt.any():
        unshifted = _effect_posterior(analyses.control, analyses.treated, np.zeros(1))
        hull = hulls_at(unshifted, w, tilted=False, y=y_control[None])
        shift = analyses.treated["slope"].item() * y_treated
        return Hull(hull.lower.ravel() + shift, hull.upper.ravel() + shift)
    posteriors = _effect_posterior(analyses.control, analyses.treated, y_treated)
    posteriors["log_mass"] += np.where(posteriors["informative"], log_tilt[:, None], 0.0)
    hull = hulls_at(posteriors, w, tilted=False, y=y_control[:, None])
    return Hull(hull.lower.ravel(), hull.upper.ravel())


def expected_hulls(designs: HybridDesigns, control_mean: Array, effect: Array) -> ExpectedHull:
    """Each (R, W, P), for true control means and effects (R, P)."""
    analyses = analyses_of(designs)
    if analyses.treated.shape[1] == 1:
        return _with_normal_shift(analyses, control_mean, effect)
    result = np.empty((len(ExpectedHull._fields), *designs.weight.shape, effect.shape[1]))
    for r, i in np.ndindex(designs.weight.shape):
        result[:, r, i] = _over_treated_mean(analyses, r, i, control_mean[r], effect[r])
    return ExpectedHull(*result)


def _effect_posterior(control: Array, treated: Array, y_treated: Array) -> Array:
    """δ's posterior (N, J × K) in ȳ_C, from the arms' (N, K) and (N, J) and treated means (N,). They broadcast."""
    control = control[:, None, :]
    treated = treated[:, :, None]
    y = y_treated[:, None, None]
    treated_log_mass = treated["log_mass"] - treated["decay"] * (y - treated["prior_mean"]) ** 2
    treated_mean = treated["mean"] + treated["slope"] * y
    sd = np.hypot(control["sd"], treated["sd"])
    pairs = pack(
        Component,
        log_mass=control["log_mass"] + (treated_log_mass - treated_log_mass.max(axis=1, keepdims=True)),
        decay=control["decay"],
        prior_mean=control["prior_mean"],
        mean=treated_mean - control["mean"],
        slope=-control["slope"],
        sd=sd,
        inverse_sd=1 / sd,
        informative=control["informative"],
    )
    rows, treated_count, control_count = pairs.shape
    return pairs.reshape(rows, treated_count * control_count)


def _with_normal_shift(analyses: Analyses, control_mean: Array, effect: Array) -> ExpectedHull:
    """The hull is the one at ȳ_T = 0 plus slope × ȳ_T, so it covers δ when that one covers δ − slope × ȳ_T."""
    unshifted = _effect_posterior(analyses.control, analyses.treated, np.zeros(1))
    slope = analyses.treated["slope"].ravel()
    mean_shift = slope[:, None] * (control_mean + effect)
    expected = expected_over_data(
        unshifted,
        analyses.weight,
        tilted=False,
        centre=control_mean,
        error=analyses.setting["n_control"] ** -0.5,
        target=effect - mean_shift,
        smear=slope * analyses.setting["n_treated"] ** -0.5,
    )
    return ExpectedHull(expected.lower + mean_shift[:, None], expected.upper + mean_shift[:, None], expected.coverage)


def _over_treated_mean(analyses: Analyses, r: int, i: int, control_mean: Array, effect: Array) -> ExpectedHull:
    """Each (P,), for row r at its weight i. The hull jumps in ȳ_T too, so that integral is adaptive.

    It runs over z, which is ȳ_T in its standard errors.
    """
    from scipy.integrate import quad_vec

    row = slice(r, r + 1)
    control_error = analyses.setting["n_control"][row] ** -0.5
    treated_error = analyses.setting["n_treated"][row] ** -0.5
    expected_z = (control_mean + effect) / treated_error

    def integrand(z: float) -> Array:
        """The ends less the effect, and the coverage, all given z and times its density."""
        result = np.zeros((len(ExpectedHull._fields), len(effect)))
        near = np.abs(z - expected_z) < _REACH
        if near.any():
            given = expected_over_data(
                _effect_posterior(analyses.control[row], analyses.treated[row], z * treated_error),
                analyses.weight[row, i : i + 1],
                tilted=False,
                centre=control_mean[None, near],
                error=control_error,
                target=effect[None, near],
                smear=np.zeros(1),
            )
            density = np.exp(-((z - expected_z[near]) ** 2) / 2) / np.sqrt(2 * np.pi)
            values = np.concatenate([given.lower - effect[near], given.upper - effect[near], given.coverage])
            result[:, near] = values.squeeze(axis=1) * density
        return result

    nearest_breaks = _PANEL * np.round(expected_z / _PANEL)
    start, *inner, stop = np.unique(nearest_breaks[:, None] + np.arange(-_REACH, _REACH + 1, _PANEL))
    integrals, _ = quad_vec(integrand, start, stop, points=inner, epsabs=1e-4, epsrel=0, norm="max", quadrature="gk15")
    lower_error, upper_error, coverage = integrals
    return ExpectedHull(lower_error + effect, upper_error + effect, np.minimum(coverage, 1.0))
