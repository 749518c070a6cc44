"""The HPD hull of δ = θ_T − θ_C when both posteriors are normal mixtures, given as the families of `hpd`."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.hpd import hulls_at
from sweep.stats.hpd_expectation import expected_hulls


def _difference(control: Array, treated: Array, y_treated: Array) -> Array:
    """δ's family (..., J × K, 6) in ȳ_C, from families (..., K, 6) and (..., J, 6) and treated means (...)."""
    c = np.moveaxis(control, -1, 0)[..., None, :]
    t = np.moveaxis(treated, -1, 0)[..., None]
    y = y_treated[..., None, None]
    own = t[0] - t[2] * (y - t[1]) ** 2
    fields = (
        c[0] + own - own.max(axis=-2, keepdims=True),
        c[1],
        c[2],
        t[3] + t[4] * y - c[3],
        -c[4],
        np.hypot(c[5], t[5]),
    )
    table = np.stack(np.broadcast_arrays(*fields), axis=-1)
    return table.reshape(*table.shape[:-3], -1, 6)


def difference_hulls_at(control: Array, treated: Array, y_control: Array, y_treated: Array) -> Array:
    """The ends (2, M) after M trials of one design."""
    if len(treated) == 1:  # the treated mean only shifts the posterior
        family = _difference(control, treated, np.zeros(1))
        return hulls_at(family, False, y_control[None].copy())[:, 0] + treated[0, 4] * y_treated
    return hulls_at(_difference(control, treated, y_treated), False, y_control[:, None].copy())[..., 0]


def expected_difference_hulls(control: Array, treated: Array, errors: Array, truth: Array, effect: Array) -> Array:
    """Expected ends and coverage (3, R, W, P).

    The families are (R, W, K, 6) and (R, J, 6), `errors` (R, 2) holds each arm's standard error, and the true
    control means and effects are (R, P).
    """
    error_c, error_t = errors[:, 0].copy(), errors[:, 1]
    if treated.shape[1] == 1:  # the treated mean only shifts the posterior, by a normal amount
        families = _difference(control, treated[:, None], np.zeros((len(control), 1)))
        shift = treated[:, :, 4] * (truth + effect)
        result = expected_hulls(families, False, error_c, truth, effect - shift, treated[:, 0, 4] * error_t)
        result[:2] += shift[:, None]
        return result
    result = np.empty((3, *control.shape[:2], truth.shape[1]))
    for r, i in np.ndindex(control.shape[:2]):
        result[:, r, i] = _over_treated(control[r, i], treated[r], errors[r], truth[r], effect[r])
    return result


def _over_treated(control: Array, treated: Array, errors: Array, truth: Array, effect: Array) -> Array:
    """With a mixture for the treated arm the hull jumps in ȳ_T too, so that integral is adaptive."""
    from scipy.integrate import quad_vec

    centres = (truth + effect) / errors[1]

    def integrand(z: float) -> Array:
        near, result = np.abs(z - centres) < 6, np.zeros((3, len(centres)))
        if near.any():
            family = _difference(control, treated, np.full((1, 1), z * errors[1]))
            given = expected_hulls(family, False, errors[:1].copy(), truth[None, near], effect[None, near], np.zeros(1))
            given[:2] -= effect[near]
            result[:, near] = given[:, 0, 0] * np.exp(-((z - centres[near]) ** 2) / 2) / np.sqrt(2 * np.pi)
        return result

    breaks = 3 * np.unique(np.round(centres / 3)[:, None] + np.arange(-2, 3))
    result = quad_vec(
        integrand, breaks[0], breaks[-1], points=breaks[1:-1], epsabs=1e-4, epsrel=0, norm="max", quadrature="gk15"
    )[0]
    return np.stack([result[0] + effect, result[1] + effect, np.minimum(result[2], 1.0)])
