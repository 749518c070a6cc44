"""The hull of the 95% highest-density set of a beta mixture, or of the difference of two, from tables."""

import math

import numpy as np
from scipy import fft, special

from sweep.stats import beta
from sweep.stats.hpd import LEVEL
from sweep.stats.jit import Array, inlined, kernel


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


def binned(shares: Array, a: Array, b: Array, bins: int) -> Array:
    """The mass (M, bins) that M mixtures (M, K) put in equal bins of (0, 1)."""
    cumulative = special.betainc(a[..., None], b[..., None], np.linspace(0, 1, bins + 1))
    return np.diff((shares[..., None] * cumulative).sum(axis=1))


def bins_for(n: float) -> int:
    """Enough bins to hold the ends to about 1e-4 when the smaller arm's posterior rests on n patients."""
    return fft.next_fast_len(int(min(max(2048, 100 * math.sqrt(n), 10 * n), 8192)), real=True)


def difference_hulls(control: Array, treated: Array, which_control: Array, which_treated: Array) -> Array:
    """The ends (2, M) of θ_T − θ_C for M pairs of rows of binned masses, by convolution."""
    bins = control.shape[1]
    x = np.arange(-bins, bins + 1) / bins
    spectra_c = fft.rfft(control[:, ::-1], 2 * bins)
    spectra_t = fft.rfft(treated, 2 * bins)
    result = np.empty((2, len(which_control)))
    for start in range(0, len(which_control), 64):
        pairs = slice(start, start + 64)
        mass = fft.irfft(spectra_c[which_control[pairs]] * spectra_t[which_treated[pairs]], 2 * bins)
        mass = np.pad(np.maximum(mass, 0.0), [(0, 0), (1, 0)])
        result[:, pairs] = _hulls(x, mass * bins, mass.cumsum(axis=1) - mass / 2)
    return result
