"""The method as the paper writes it, in plain and slow SciPy. The fast kernels are held to these.

Lower is better, and one normal outcome has sd 1. A prior is a list of (weight, mean, sd) or (weight, a, b).
"""

import itertools

import numpy as np
from scipy import integrate, optimize, special, stats


def posterior(prior, n, y):
    share, mean, sd = np.array([part for part in prior if part[0] > 0], float).T
    log_share = np.log(share) - np.log(sd**2 + 1 / n) / 2 - (y - mean) ** 2 / (2 * (sd**2 + 1 / n))
    precision = 1 / sd**2 + n
    return special.softmax(log_share), (mean / sd**2 + n * y) / precision, precision**-0.5


def critical_value(prior, n, cutoff=0.975):
    def excess(y):
        share, mean, sd = posterior(prior, n, y)
        return share @ special.ndtr(-mean / sd) - cutoff

    return optimize.brentq(excess, -1e5, 1e5, xtol=1e-14)


def average_rate(critical, n, mean, sd, lower, upper):
    """The rejection rate under N(mean, sd²) truncated to (lower, upper)."""
    top = min(max(mean, lower), upper)
    reach = sd * 70 / (abs(top - mean) / sd + 7)
    lower, upper = max(lower, top - reach), min(upper, top + reach)
    points = [x for x in critical + np.array([-6, 0, 6]) / n**0.5 if lower < x < upper] or None

    def density(theta):
        return np.exp(((top - mean) ** 2 - (theta - mean) ** 2) / (2 * sd**2))

    options = {"epsabs": 0, "epsrel": 1e-11, "points": points, "limit": 200, "full_output": True}
    rejects = integrate.quad(
        lambda theta: density(theta) * special.ndtr((critical - theta) * n**0.5), lower, upper, **options
    )
    return rejects[0] / integrate.quad(density, lower, upper, **options)[0]


def single_arm_design(external_mean, n_external, n_current, weight):
    """The modified method's critical value, type I error and power."""
    sd = n_external**-0.5
    c = critical_value([(weight, external_mean, sd), (1 - weight, 0, 1)], n_current)
    return (c, average_rate(c, n_current, 0, sd, 0, np.inf), average_rate(c, n_current, external_mean, sd, -np.inf, 0))


def hybrid_boundary(prior, n_control, n_treated, y_control, threshold=0.0, cutoff=0.975):
    """By bisection, at one control mean or at many. The treated arm's prior is N(0, 100²)."""
    share, mean, sd = np.moveaxis([posterior(prior, n_control, y) for y in np.ravel(y_control)], 1, 0)
    precision = 100**-2 + n_treated
    low, high = np.full(len(share), -100.0), np.full(len(share), 100.0)
    for _ in range(55):
        y = (low + high) / 2
        z = (threshold + mean - n_treated * y[:, None] / precision) / np.sqrt(sd**2 + 1 / precision)
        rejects = (share * special.ndtr(z)).sum(axis=1) >= cutoff
        low, high = np.where(rejects, y, low), np.where(rejects, high, y)
    return y.reshape(np.shape(y_control))


def hybrid_rates(n_external, n_control, n_treated, weight, target, threshold=0.0, truth=(0.0, 0.0), nodes=4001):
    """Type I error, power, and the rate at `truth` (drift, effect), for an external mean of 0, on dense grids."""
    prior, v = [(weight, 0, n_external**-0.5), (1 - weight, 0, 1)], 1 / n_external
    y = np.linspace(-1, 1, nodes) * (8 * np.sqrt(v + 1 / n_control) + abs(threshold) + abs(target) + abs(truth[0]))
    c = hybrid_boundary(prior, n_control, n_treated, y, threshold)

    def rate(control, variance, effect):  # θ_C ~ N(control, variance), with the effect fixed
        total = variance + 1 / n_control
        mean = control + effect + variance / total * (y - control)
        spread = np.sqrt(variance / n_control / total + 1 / n_treated)
        return np.trapezoid(stats.norm.pdf(y, control, total**0.5) * special.ndtr((c - mean) / spread), y)

    def average(centre, side):  # given δ, θ_C is N(−(δ − centre)/2, v/2)
        sd = (2 * v) ** 0.5
        edge = max(side * (threshold - centre) / sd, -8)
        x, w = np.polynomial.legendre.leggauss(200)
        z = edge + (x + 1) / 2 * (np.sqrt(max(edge, 0) ** 2 + 64) - edge)
        return np.average(
            [rate(-side * t * sd / 2, v / 2, centre + side * t * sd) for t in z],
            weights=w * np.exp((edge**2 * (edge > 0) - z**2) / 2),
        )

    return average(0, 1), average(target, -1), rate(truth[0], 0, truth[1])


def hull(x, density):
    """The hull of the 95% HPD set of a density on a fine, even grid."""
    order = np.argsort(-density)
    kept = order[: np.searchsorted(density[order].cumsum(), 0.95 * density.sum()) + 1]
    return x[kept.min()], x[kept.max()]


def normal_hull(share, mean, sd, points=200_001):
    x = np.linspace((mean - 6 * sd)[share > 1e-9].min(), (mean + 6 * sd)[share > 1e-9].max(), points)
    return hull(x, np.exp(-(((x[:, None] - mean) / sd) ** 2) / 2) @ (share / sd))


def beta_posterior(prior, n, r):
    share, a, b = np.array(prior, float).T
    mass = share * stats.betabinom.pmf(r, n, a, b)
    return mass / mass.sum(), a + r, b + n - r


def beta_pdf(mixture, x):
    share, a, b = mixture
    return stats.beta.pdf(np.asarray(x)[..., None], a, b) @ share


def beta_cdf(mixture, x):
    share, a, b = mixture
    return special.betainc(a, b, np.clip(np.asarray(x)[..., None], 0, 1)) @ share


def difference_cdf(control, treated, x):
    """P(θ_T − θ_C ≤ x) for two beta mixtures, each as (weights, a, b)."""
    points = [p for p in (-x, 1 - x) if 0 < p < 1] or None
    return integrate.quad(
        lambda c: beta_pdf(control, c) * beta_cdf(treated, c + x), 0, 1, points=points, epsabs=1e-12, limit=200
    )[0]


def binary_hybrid_average(prior, n_control, n_treated, threshold, sampling_control, sampling_treated, side):
    """The rejection rate under one beta for each arm, truncated to side (δ − threshold) ≥ 0, over every outcome."""
    joint = whole = 0.0
    for r_c, r_t in itertools.product(range(n_control + 1), range(n_treated + 1)):
        analysis = beta_posterior(prior, n_control, r_c), beta_posterior([(1, 1, 1)], n_treated, r_t)
        truth = (
            beta_posterior([(1, *sampling_control)], n_control, r_c),
            beta_posterior([(1, *sampling_treated)], n_treated, r_t),
        )
        below = difference_cdf(*truth, threshold)
        mass = stats.betabinom.pmf(r_c, n_control, *sampling_control) * stats.betabinom.pmf(
            r_t, n_treated, *sampling_treated
        )
        mass *= below if side < 0 else 1 - below
        whole = whole + mass
        joint = joint + mass * (difference_cdf(*analysis, threshold) >= 0.975)
    return joint / whole
