"""The HPD hull of the effect between two arms of counts: their posteriors are binned and convolved."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete.hulls import tabulated_hulls
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import Hull
from sweep.stats.links import IDENTITY
from sweep.stats.mixtures import Mixture, take

_NEGLIGIBLE = 1e-8
_MOST_BINS = 2**16
_PAIRS_AT_ONCE = 64


class _Bins(NamedTuple):
    """Each arm gets `length` bins of one width, from its own start, on the scale of the effect."""

    length: int
    width: float
    control_start: float
    treated_start: float


def effect_hulls(
    law: CountLaw, control: Mixture, treated: Mixture, which_control: Array, which_treated: Array, n: float
) -> Hull:
    """The ends (M,) for M pairs of rows of two arms' posterior mixtures. The larger arm has size n."""
    bins = _choose_bins(law, control, treated, n)
    padded = 2 * bins.length
    control_spectra = fft.rfft(_binned(law, control, bins.control_start, bins)[:, ::-1], padded)
    treated_spectra = fft.rfft(_binned(law, treated, bins.treated_start, bins), padded)
    effect = bins.treated_start - bins.control_start + bins.width * np.arange(-bins.length, bins.length + 1)
    hull = Hull(np.empty(len(which_control)), np.empty(len(which_control)))
    for start in range(0, len(which_control), _PAIRS_AT_ONCE):
        pairs = slice(start, start + _PAIRS_AT_ONCE)
        spectra = control_spectra[which_control[pairs]] * treated_spectra[which_treated[pairs]]
        mass = np.pad(np.maximum(fft.irfft(spectra, padded), 0.0), [(0, 0), (1, 0)])
        cumulative = mass.cumsum(axis=1) - mass / 2
        hull.lower[pairs], hull.upper[pairs] = tabulated_hulls(effect, mass / bins.width, cumulative)
    return hull


def _binned(law: CountLaw, posteriors: Mixture, start: float, bins: _Bins) -> Array:
    """The mass (rows, bins) of each posterior."""
    edges = law.within_bounds(law.unlinked(start + bins.width * np.arange(bins.length + 1)))
    components = take(posteriors, np.s_[..., None])
    return np.diff((components.weight * law.cdf(components, edges)).sum(axis=1))


def _choose_bins(law: CountLaw, control: Mixture, treated: Mixture, n: float) -> _Bins:
    """Many outcomes share bins that hold the ends to about 1e-4.

    A single outcome, as of a finished trial, gets far finer ones: with rare events 1e-4 is the whole interval.
    """
    is_single = len(control.weight) == len(treated.weight) == 1
    span = law.highest - law.lowest
    if not is_single and law.link is IDENTITY and math.isfinite(span):
        count = fft.next_fast_len(int(min(max(2048, 100 * math.sqrt(n), 10 * n), 8192)), real=True)
        return _Bins(count, span / count, law.lowest, law.lowest)
    control_low, control_high, control_narrowest = _extent(law, control)
    treated_low, treated_high, treated_narrowest = _extent(law, treated)
    span = max(control_high - control_low, treated_high - treated_low)
    # The wider of the two posteriors smooths the other, so it sets the step.
    needed = 30 * span / max(control_narrowest, treated_narrowest)
    if not needed <= 4 * _MOST_BINS:
        raise InputError(
            "The posterior of this effect has too long a tail for an interval, as with no events and a prior's shape "
            'far below 1. Give priors with shapes of 0.1 or more, or leave out "intervals".'
        )
    count = fft.next_fast_len(int(max(needed, _MOST_BINS if is_single else 2048)), real=True)
    return _Bins(count, span / (count - 1), control_low, treated_low)


def _extent(law: CountLaw, posteriors: Mixture) -> tuple[float, float, float]:
    """The linked values beyond which no component has any mass to speak of, and the narrowest component's sd."""
    components = take(posteriors, posteriors.weight > _NEGLIGIBLE)
    tail = _NEGLIGIBLE / np.maximum(components.weight, 2 * _NEGLIGIBLE)
    low = law.linked(law.lower_quantile(components, tail))
    high = law.linked(law.upper_quantile(components, tail))
    if not np.isfinite([low, high]).all():
        return 0.0, np.inf, 1.0
    two_sds = law.linked(law.upper_quantile(components, 0.16)) - law.linked(law.lower_quantile(components, 0.16))
    return low.min(), high.max(), two_sds.min() / 2
