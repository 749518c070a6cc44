"""A hybrid trial's rejection rates. Each is one integral over ȳ_C, along the boundary."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Analyses, HybridDesigns, analyses_of
from sweep.stats.normal.hybrid_integrals import set_fixed_rates, set_summed_rates
from sweep.stats.normal.hybrid_sources import (
    ALTERNATIVE_SIDE,
    NULL_SIDE,
    JointComponent,
    JointMixture,
    Source,
    set_fixed_effect,
    with_sampling_prior,
)
from sweep.stats.normal.hybrid_trace import trace_boundary
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.records import pack

_LONGEST_RUN = 128  # of weights in one trace, which keeps it in the processor's cache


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
def _end_of_run(control_mean: Array, effect: Array, first: int) -> int:
    """The end of the weights that have the same truths (W, P) as the first, and so can share a trace."""
    limit = min(first + _LONGEST_RUN, len(effect))
    for i in range(first + 1, limit):
        for p in range(effect.shape[1]):
            if control_mean[i, p] != control_mean[first, p] or effect[i, p] != effect[first, p]:
                return i
    return limit


@kernel
def _rejection_rates(analyses: Analyses, control_mean: Array, effect: Array) -> Array:
    rows, weight_count, truth_count = control_mean.shape
    result = np.empty(control_mean.shape)
    sources = np.empty(truth_count, Source)
    for r in range(rows):
        setting = analyses.setting[r]
        first = 0
        while first < weight_count:
            end = _end_of_run(control_mean[r], effect[r], first)
            for p in range(truth_count):
                set_fixed_effect(sources[p], setting, 1.0, control_mean[r, first, p], 0.0, effect[r, first, p])
            weights = analyses.weight[r, first:end]
            trace = trace_boundary(analyses.control[r], analyses.treated[r], setting, weights, sources)
            for p in range(truth_count):
                set_fixed_rates(result[r, first:end, p], trace, sources[p])
            first = end
    return result


@kernel
def _average_rates(analyses: Analyses, null: Array, alternative: Array) -> AverageRates:
    rows, weight_count = analyses.weight.shape
    result = AverageRates(np.empty((rows, weight_count)), np.empty((rows, weight_count)))
    for r in range(rows):
        setting = analyses.setting[r]
        null_sources = with_sampling_prior(np.empty(0, Source), null[r], NULL_SIDE, setting)
        sources = with_sampling_prior(null_sources, alternative[r], ALTERNATIVE_SIDE, setting)
        for first in range(0, weight_count, _LONGEST_RUN):
            end = first + _LONGEST_RUN
            weights = analyses.weight[r, first:end]
            trace = trace_boundary(analyses.control[r], analyses.treated[r], setting, weights, sources)
            set_summed_rates(result.null[r, first:end], trace, null_sources, setting, weights)
            set_summed_rates(result.alternative[r, first:end], trace, sources[len(null_sources) :], setting, weights)
    return result
