"""The hull of the 95% highest-density set of a beta mixture, or of the difference of two, from tables."""

import math

import numpy as np
from scipy import fft, special

from sweep.arrays import Array
from sweep.stats import beta
from sweep.stats.hpd import LEVEL
from sweep.stats.numerics.jit import inlined, kernel

_NEGLIGIBLE = 1e-8


@inlined
def _above(x: Array, f: Array, cumulative: Array, level: float) -> tuple[float, float, float]:
    """The mass and the hull of the set f ≥ level, with f straight between nodes."""
    mass, lower, upper = 0.0, x[0], x[-1]
    seen = inside = f[0] >= level
    for i in range(1, len(x)):
        if (f[i] >= level) != inside:
            t = (level - f[i - 1]) / (f[i] - f[i - 1])
            part = t * (f[i - 1] + level) / (f[i - 1] + f[i])  # of this cell's mass, left of the crossing
            at = x[i - 1] + t * (x[i] - x[i - 1])
            below = cumulative[i - 1] + part * (cumulative[i] - cumulative[i - 1])
            if inside:
                mass, upper = mass + below, at
            else:
                mass, lower, seen = mass - below, lower if seen else at, True
            inside = not inside
    return (mass + 1.0, lower, x[-1]) if inside else (mass, lower, upper)


@kernel
def _hulls(x: Array, density: Array, cumulative: Array) -> Array:
    """The ends (2, M) for M densities and distribution functions at ascending nodes x."""
    result = np.empty((2, len(density)))
    for m in range(len(density)):
        f, start, stop = density[m], 0, len(x)
        while start + 1 < stop and cumulative[m, start + 1] < 1e-7:
            start += 1
        while stop - 2 > start and cumulative[m, stop - 2] > 1 - 1e-7:
            stop -= 1
        low, high = math.log((1 - LEVEL) / 4), math.log(1e30)
        for _ in range(30):
            middle = (low + high) / 2
            found = _above(x[start:stop], f[start:stop], cumulative[m, start:stop], math.exp(middle))
            if found[0] >= LEVEL:
                low, result[0, m], result[1, m] = middle, found[1], found[2]
            else:
                high = middle
    return result


def mixture_hulls(shares: Array, a: Array, b: Array) -> Array:
    """The ends (2, W) for W mixtures (W, K) of the same K betas."""
    # A beta is nearly normal in arcsin √x, with sd 1 / (2 √(a + b)); its ends may need finer steps.
    reach = np.linspace(-9, 9, 721)[:, None] / (2 * np.sqrt(a + b))
    inner = np.sin(np.clip(np.arcsin(np.sqrt(a / (a + b))) + reach, 0, np.pi / 2)).ravel() ** 2
    ends = np.geomspace(1e-14, 1e-2, 100)
    x = np.unique(np.clip(np.concatenate([inner, ends, 1 - ends]), 1e-14, 1 - 1e-14))
    a, b, x = a[:, None], b[:, None], np.concatenate([[0.0], x, [1.0]])
    held = np.clip(x, 1e-14, 1 - 1e-14)
    density = np.exp(beta.log_density(a, b, beta.Nodes(np.log(held), np.log1p(-held), held)))
    density[:, [0, -1]] = np.where(np.hstack([a, b]) < 1, 1e29, density[:, [0, -1]])
    return _hulls(x, shares @ density, shares @ special.betainc(a, b, x))


def _binned(mixtures: Array, edges: Array) -> Array:
    """The mass (M, bins) that mixtures (3, M, K) put between the edges."""
    shares, a, b = mixtures[..., None]
    return np.diff((shares * special.betainc(a, b, edges)).sum(axis=1))


def _reach(mixtures: Array) -> tuple[float, float]:
    """The rates beyond which no component of mixtures (3, M, K) has more than a negligible mass."""
    shares, a, b = mixtures[:, mixtures[0] > _NEGLIGIBLE]
    tail = _NEGLIGIBLE / np.maximum(shares, 2 * _NEGLIGIBLE)
    return special.betaincinv(a, b, tail).min(), 1 - special.betaincinv(b, a, tail).min()


def _bins(control: Array, treated: Array, n: float) -> tuple[int, int, list[int]]:
    """How many equal bins span (0, 1), how many of them each arm is given, and the first of each arm's.

    Many outcomes share bins that depend on the design alone, and hold the ends to about 1e-4. A single outcome,
    as of a finished trial, gets finer ones where its posteriors lie: with rare events 1e-4 is the whole interval.
    """
    if control.shape[1] > 1 or treated.shape[1] > 1:
        count = fft.next_fast_len(int(min(max(2048, 100 * math.sqrt(n), 10 * n), 8192)), real=True)
        return count, count, [0, 0]
    count, reaches = 2**16, [_reach(control), _reach(treated)]
    in_all = max(int((count - 1) / max(high - low for low, high in reaches)), count)
    return in_all, count, [min(int(low * in_all), in_all - count) for low, _ in reaches]


def difference_hulls(control: Array, treated: Array, which_control: Array, which_treated: Array, n: float) -> Array:
    """The ends (2, M) of θ_T − θ_C for M pairs of rows of mixtures (3, rows, K), by convolution.

    The larger arm has n patients.
    """
    in_all, bins, (first_c, first_t) = _bins(control, treated, n)
    x = (first_t - first_c + np.arange(-bins, bins + 1)) / in_all
    spectra_c = fft.rfft(_binned(control, (first_c + np.arange(bins + 1)) / in_all)[:, ::-1], 2 * bins)
    spectra_t = fft.rfft(_binned(treated, (first_t + np.arange(bins + 1)) / in_all), 2 * bins)
    result = np.empty((2, len(which_control)))
    for start in range(0, len(which_control), 64):
        pairs = slice(start, start + 64)
        mass = fft.irfft(spectra_c[which_control[pairs]] * spectra_t[which_treated[pairs]], 2 * bins)
        mass = np.pad(np.maximum(mass, 0.0), [(0, 0), (1, 0)])
        result[:, pairs] = _hulls(x, mass * in_all, mass.cumsum(axis=1) - mass / 2)
    return result
