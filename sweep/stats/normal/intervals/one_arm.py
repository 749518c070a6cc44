"""The hull of the highest-density set for one arm's mean θ."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull, Hull
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal.intervals.expectation import expected_over_data
from sweep.stats.normal.intervals.hull import hulls_at
from sweep.stats.normal.posterior import robust_posterior


def hulls(prior: RobustPrior, n: Array | float, weight: float, y: Array) -> Hull:
    """The ends (M,) after observed means (M,), for one prior, whose fields are (K,). n is one number, or (M,)."""
    sizes = np.ravel(n).astype(float)
    if np.ptp(sizes) == 0:  # then the posteriors share their inflections
        sizes = sizes[:1]
    rows = NormalMixture(*(np.tile(field, (len(sizes), 1)) for field in prior.components))
    posteriors = robust_posterior(RobustPrior(rows, prior.informative_count), sizes)
    hull = hulls_at(posteriors, weight, tilted=True, y=y.reshape(len(sizes), -1))
    return Hull(hull.lower.ravel(), hull.upper.ravel())


def expected_hulls(prior: RobustPrior, n: Array, weight: Array, theta: Array) -> ExpectedHull:
    """Each (R, W, P), for n (R,), weights (R, W) and true means (R, P)."""
    posteriors = robust_posterior(prior, n)
    return expected_over_data(
        posteriors, weight, tilted=True, centre=theta, error=n**-0.5, target=theta, smear=np.zeros(len(n))
    )
