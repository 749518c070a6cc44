"""The hull of the highest-density set for one arm's mean θ."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull, Hull
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal.intervals.expectation import expected_over_data
from sweep.stats.normal.intervals.hull import hulls_at
from sweep.stats.normal.posterior import robust_posterior


def hulls(prior: RobustPrior, n: float, weight: float, y: Array) -> Hull:
    """The ends (M,) after observed means (M,), for one prior, whose fields are (K,)."""
    one_row = NormalMixture(*(field[None] for field in prior.components))
    posterior = robust_posterior(RobustPrior(one_row, prior.informative_count), np.array([n], float))
    hull = hulls_at(posterior, weight, tilted=True, y=y[None])
    return Hull(hull.lower.ravel(), hull.upper.ravel())


def expected_hulls(prior: RobustPrior, n: Array, weight: Array, theta: Array) -> ExpectedHull:
    """Each (R, W, P), for n (R,), weights (R, W) and true means (R, P)."""
    posteriors = robust_posterior(prior, n)
    return expected_over_data(
        posteriors, weight, tilted=True, centre=theta, error=n**-0.5, target=theta, smear=np.zeros(len(n))
    )
