"""The kernels' records, from the lists of (weight, mean, sd) that the definitions take."""

import numpy as np

from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal.hybrid_boundary import HybridDesigns

VAGUE = (1.0, 0.0, 1.0)
FLAT = ((1.0, 0.0, 100.0),)


def mixture(components, rows=1):
    weight, mean, sd = np.array(components, float).T
    return NormalMixture(*(np.tile(field, (rows, 1)) for field in (weight, mean, sd)))


def robust(informative, rows=1):
    return RobustPrior(mixture([*informative, VAGUE], rows), len(informative))


def at_weight(informative, w):
    """The robust prior as one list."""
    return [*((w * weight, mean, sd) for weight, mean, sd in informative), (1 - w, *VAGUE[1:])]


def hybrid(informative, n_control, n_treated, weights, threshold=0.0, treatment=FLAT, rows=1):
    return HybridDesigns(
        control=robust(informative, rows),
        treatment=mixture(treatment, rows),
        n_control=np.full(rows, n_control, float),
        n_treated=np.full(rows, n_treated, float),
        threshold=np.full(rows, threshold, float),
        cutoff=np.full(rows, 0.975),
        weight=np.tile(np.array(weights, float), (rows, 1)),
    )
