"""A normal mixture's effective sample size, as `mixed_elir` defines it."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixed_elir import mixed_ess_on_lanes
from sweep.stats.mixtures import RobustPrior
from sweep.stats.numerics.jit import kernel, part
from sweep.stats.numerics.lanes import WIDTH, load, store
from sweep.stats.numerics.special import INV_ROOT_2PI, Quadrature, exp, gauss_legendre

_CUTS = np.array([-9.0, -7.0, *np.arange(-5.5, 6), 7.0, 9.0])  # panel ends, in each component's sds
_NODES, _WEIGHTS = gauss_legendre(8)


def normal_ess(prior: RobustPrior, weight: Array) -> Array:
    """The ESS (R, W) at weights (R, W)."""
    components = prior.components
    cuts = components.mean[..., None] + components.sd[..., None] * _CUTS
    return _ess(prior, weight, np.sort(cuts.reshape(len(cuts), -1), axis=1))


@part
def _panels(cuts: Array) -> Quadrature:
    """A Gauss rule between each two cuts, padded to whole lanes with weight 0."""
    size = math.ceil((len(cuts) - 1) * len(_NODES) / WIDTH) * WIDTH
    rule = Quadrature(np.zeros(size), np.zeros(size))
    for panel in range(len(cuts) - 1):
        width = cuts[panel + 1] - cuts[panel]
        for i in range(len(_NODES)):
            rule.nodes[panel * len(_NODES) + i] = cuts[panel] + width * _NODES[i]
            rule.weights[panel * len(_NODES) + i] = width * _WEIGHTS[i]
    return rule


@kernel
def _ess(prior: RobustPrior, weight: Array, cuts: Array) -> Array:
    result = np.empty(weight.shape)
    component_count = prior.components.weight.shape[1]
    own = np.empty(component_count)
    for r in range(len(weight)):
        rule = _panels(cuts[r])
        mass = np.empty((component_count, len(rule.nodes)))
        score = np.empty((component_count, len(rule.nodes)))
        for k in range(component_count):
            share = prior.components.weight[r, k]
            mean = prior.components.mean[r, k]
            sd = prior.components.sd[r, k]
            own[k] = share / sd**2
            for q in range(0, len(rule.nodes), WIDTH):
                z = (load(rule.nodes, q) - mean) * (1 / sd)
                store(mass[k], q, exp(-0.5 * z * z) * load(rule.weights, q) * (share * INV_ROOT_2PI / sd))
                store(score[k], q, z * (1 / sd))
        ess = mixed_ess_on_lanes(mass, score, own, prior.informative_count, weight[r])
        for i in range(len(ess)):
            result[r, i] = ess[i]
    return result
