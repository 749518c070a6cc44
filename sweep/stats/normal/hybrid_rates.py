"""A hybrid trial's rejection rates. Each is one integral over ȳ_C, along the boundary."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Analyses, HybridDesigns, analyses_of
from sweep.stats.normal.hybrid_sources import (
    ALTERNATIVE_SIDE,
    NULL_SIDE,
    JointComponent,
    JointMixture,
    Source,
    set_fixed_effect,
    with_sampling_prior,
)
from sweep.stats.normal.hybrid_trace import NODES, WEIGHTS, trace_boundary
from sweep.stats.normal.posterior import at_weight
from sweep.stats.numerics.bivariate import bivariate_ndtr
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import load, splat, total
from sweep.stats.numerics.records import pack
from sweep.stats.numerics.special import INV_ROOT_2PI, exp, ndtr


class AverageRates(NamedTuple):
    null: Array
    alternative: Array


def rejection_rates(designs: HybridDesigns, control_mean: Array, effect: Array) -> Array:
    """Rates (R, W, P) at true control means and effects of that shape."""
    return _rejection_rates(analyses_of(designs), control_mean, effect)


def average_rates(designs: HybridDesigns, null: JointMixture, alternative: JointMixture) -> AverageRates:
    """Rates (R, W) under the two sampling priors, each truncated jointly to its hypothesis."""
    null_components = pack(JointComponent, **null._asdict())
    alternative_components = pack(JointComponent, **alternative._asdict())
    return _average_rates(analyses_of(designs), null_components, alternative_components)


@inlined
def _rate(panels: Array, source: Source) -> float:
    """The source's share of P(ȳ_T ≤ c(ȳ_C), and the hypothesis holds)."""
    result = splat(0.0)
    for i in range(len(panels)):
        panel = panels[i]
        offset = panel.start - source.control_mean
        if offset + panel.width < -source.reach or offset > source.reach:
            continue
        d = offset + panel.width * load(NODES, 0)
        z = (panel.critical - source.treated_mean - source.treated_slope * d) * (1 / source.treated_sd)
        rejects = ndtr(z)
        if source.truncated:
            hypothesis_z = source.hypothesis_mean + source.hypothesis_slope * d
            rejects = bivariate_ndtr(source.rule, hypothesis_z, z, ndtr(hypothesis_z), rejects)
        bell = exp(d * d * (-0.5 / source.control_sd**2))
        result += rejects * bell * load(WEIGHTS, 0) * panel.width
    return total(result) * source.share * INV_ROOT_2PI / source.control_sd


@kernel
def _rejection_rates(analyses: Analyses, control_mean: Array, effect: Array) -> Array:
    rows, weight_count, truth_count = control_mean.shape
    result = np.empty(control_mean.shape)
    sources = np.empty(truth_count, Source)
    for r in range(rows):
        setting = analyses.setting[r]
        for i in range(weight_count):
            for p in range(truth_count):
                set_fixed_effect(sources[p], setting, 1.0, control_mean[r, i, p], 0.0, effect[r, i, p])
            control = at_weight(analyses.control[r], analyses.weight[r, i])
            panels = trace_boundary(control, analyses.treated[r], setting, sources)
            for p in range(truth_count):
                result[r, i, p] = min(_rate(panels, sources[p]), 1.0)
    return result


@kernel
def _average_rates(analyses: Analyses, null: Array, alternative: Array) -> AverageRates:
    rows, weight_count = analyses.weight.shape
    result = AverageRates(np.empty((rows, weight_count)), np.empty((rows, weight_count)))
    for r in range(rows):
        setting = analyses.setting[r]
        null_sources = with_sampling_prior(np.empty(0, Source), null[r], NULL_SIDE, setting)
        sources = with_sampling_prior(null_sources, alternative[r], ALTERNATIVE_SIDE, setting)
        for i in range(weight_count):
            control = at_weight(analyses.control[r], analyses.weight[r, i])
            panels = trace_boundary(control, analyses.treated[r], setting, sources)
            null_rate = alternative_rate = 0.0
            for s in range(len(sources)):
                rate = _rate(panels, sources[s])
                if s < len(null_sources):
                    null_rate += rate
                else:
                    alternative_rate += rate
            result.null[r, i] = min(null_rate, 1.0)
            result.alternative[r, i] = min(alternative_rate, 1.0)
    return result
