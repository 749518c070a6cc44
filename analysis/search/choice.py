"""The choice of minimal designs, on plain arrays: S scenarios, N sizes and W weights.

The minimal design has the least total size at which some weight meets the targets; there, the weight with the
most power; among ties, the smallest. Every size is looked at, since a larger one need not work when a smaller does.

At a given size it is the weight with the most power that keeps the type I error, whether or not that power is enough.
"""

from typing import NamedTuple

import numpy as np

from analysis.search import no_borrowing
from analysis.search.criteria import DIGITS, Candidates, Criteria, growing_batches
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid import Role
from sweep.interface import Axes, Designs, Results

STATUSES = ("found", "edge", "none")
FEW_WEIGHTS = 4


class Rated(NamedTuple):
    """Designs with their average rates: (S, N, W), or (S, N) for the best weight at each size, or NaN if none works."""

    weight: Array
    type1_error: Array
    power: Array


def columns(criteria: Criteria) -> list[str]:
    """What `choose` gives, in the order in which people read it."""
    spec = criteria.spec
    description = spec.description
    names = list(dict.fromkeys([*description.size_labels, *spec.names(Role.SIZE)]))
    names += [*Rated._fields, *spec.rule_columns, *description.cost_names]
    if description.saw_tooths:
        names.append("n_stable")
    names += ["status", "power_at_target", "n_no_borrowing", *spec.further_sizes]
    if criteria.targets.dropout is not None:
        names.append("n_enrol")
    if criteria.design_prior is not None:
        names += ["assurance", "false_positive", "predictive_value"]
    return names


def best_weights(criteria: Criteria, candidates: Candidates, rated: Rated) -> Rated:
    """Under a cap, sizes beyond a scenario's answer may be left at NaN unexamined."""
    # Where no cutoff can be calibrated the rates are missing, and the design does not work.
    if np.isnan(rated.type1_error.sum() + rated.power.sum()) and not criteria.spec.settings.is_calibrated:
        raise InputError(
            "type1_error or power has missing values. After .where, pass drop=True; "
            "if its store is unfinished, resume it."
        )
    works = criteria.is_safe(rated.type1_error) & (criteria.has_given_size or criteria.is_strong(rated.power))
    if criteria.targets.max_type1 is not None:
        _apply_cap(criteria, candidates, rated, works)
    if criteria.has_given_size:  # if no weight keeps the type I error, the least is shown
        is_least = (rated.weight == rated.weight.min(axis=-1, keepdims=True)) & ~np.isnan(rated.power)
        works |= is_least & ~works.any(axis=-1, keepdims=True)
    best = _best_places(criteria, rated, works)[..., None]
    picked = (np.take_along_axis(values, best, axis=-1).squeeze(axis=-1) for values in rated)
    any_works = works.any(axis=-1)
    return Rated(*(np.where(any_works, values, np.nan) for values in picked))


def _best_places(criteria: Criteria, rated: Rated, works: Array) -> Array:
    """Along the weights: the most power among those that work, and then the least weight."""
    power = np.where(works, np.round(rated.power, DIGITS), -1.0)
    has_most_power = works & (power >= power.max(axis=-1, keepdims=True) - criteria.equal_power)
    return np.where(has_most_power, rated.weight, np.inf).argmin(axis=-1)


def _apply_cap(criteria: Criteria, candidates: Candidates, rated: Rated, works: Array) -> None:
    """The worst rate is dear, so it is found only for designs that could still be the answer, or put it at an edge."""
    sizes = candidates.sizes
    totals = criteria.totals(sizes)
    ascending = np.argsort(totals, kind="stable")
    is_at_edge = np.any([sizes[name] == sizes[name].min() for name in candidates.scanned], axis=0)
    least = np.full(len(works), np.inf)
    for batch in growing_batches(len(totals), first=4, largest=256):
        places = ascending[batch]
        if not criteria.spec.description.saw_tooths:  # else n_stable needs every size
            still_matters = (totals[places] <= least[:, None]) | is_at_edge[places]
            works[:, places] &= still_matters[..., None]
        scenario, place = np.nonzero(works[:, places].any(axis=-1))
        if not len(scenario):
            continue
        size = places[place]
        open_weights = np.flatnonzero(works[scenario, size].any(axis=0))
        cells = scenario[:, None], size[:, None], open_weights
        own = Rated(*(values[cells] for values in rated))
        works[cells] = _with_best_within_cap(criteria, candidates.rows(scenario, size), own, works[cells])
        np.minimum.at(least, scenario, np.where(works[scenario, size].any(axis=-1), totals[size], np.inf))


def _with_best_within_cap(criteria: Criteria, rows: Axes, rated: Rated, works: Array) -> Array:
    """`works` (R, W), less every weight that is better than the best within the cap. Worse ones may go unchecked."""
    spec = criteria.spec
    is_dear = spec.description.has_drift and works.shape[1] > FEW_WEIGHTS
    works = works & criteria.is_within_cap(spec.designs(rows, rated.weight), roughly=is_dear)
    unsure = np.flatnonzero(works.any(axis=1) & is_dear)
    while len(unsure):
        best = _best_places(criteria, rated, works)[unsure]
        own_rows = {name: values[unsure] for name, values in rows.items()}
        is_within = criteria.is_within_cap(spec.designs(own_rows, rated.weight[unsure, best][:, None])).ravel()
        works[unsure, best] = is_within
        unsure = unsure[~is_within & works[unsure].any(axis=1)]
    return works


def choose(criteria: Criteria, candidates: Candidates, best: Rated) -> Results:
    """Each scenario's minimal design and what it costs, as arrays (S,); `status` indexes STATUSES."""
    sizes = candidates.sizes
    works = ~np.isnan(best.weight)
    is_found = np.asarray(works.any(axis=1))
    scenario = np.arange(len(works))
    size = _minimal_sizes(criteria, sizes, best, works)
    chosen = Rated(*(values[scenario, size] for values in best))
    designs = criteria.spec.designs(candidates.rows(scenario, size), np.nan_to_num(chosen.weight)[:, None])

    result = {name: values[size] for name, values in sizes.items()} | chosen._asdict()
    result |= describe(criteria, candidates, designs, is_found)
    if criteria.spec.description.saw_tooths:
        stable = stable_totals(criteria, candidates, works, size)
        largest = np.where(_alike(candidates, size), criteria.totals(sizes), 0).max(axis=1)
        # Sizes that work up to the end of a short grid say little of larger ones.
        result["n_stable"] = np.where(2 * stable <= largest, stable, np.nan)

    # With no design, the usual test still has a size, unless there is a choice of allocations to compare at.
    *other_sizes, _ = sizes.values()
    is_comparable = is_found | (not any(np.ptp(values) for values in other_sizes))
    usual = criteria.spec.description.usual_sizes.values()
    result = {
        name: np.where(is_comparable if name in usual else is_found, values, np.nan) for name, values in result.items()
    }
    status = np.where(_is_edge(criteria, candidates, works, size), STATUSES.index("edge"), STATUSES.index("found"))
    if criteria.has_given_size:
        is_found &= criteria.are_met_by(result)
    result["status"] = np.where(is_found, status, STATUSES.index("none"))
    return {name: result[name] for name in columns(criteria)}


def describe(criteria: Criteria, grid: Candidates, designs: Designs, is_found: Array) -> Results:
    """What stands beside one design of each scenario, as arrays (S,), so that its size and its rates can be judged."""
    targets = criteria.targets
    result = designs.sizes.by_name()
    result |= {name: values.ravel() for name, values in designs.costs(criteria.guarded).items()}
    result |= {name: values.ravel() for name, values in designs.of_rule().items()}
    result |= designs.usual_sizes(targets.alpha, targets.power)
    result["power_at_target"] = designs.power_at_target().ravel()
    guide = np.where(is_found, np.fmax(designs.sizes.total, result["n_frequentist"]), np.nan)
    result["n_no_borrowing"] = no_borrowing.least_total(criteria, grid, guide)
    result |= designs.further_sizes()
    if targets.dropout is not None:
        result["n_enrol"] = designs.to_enrol(targets.dropout)
    if criteria.design_prior is not None:
        along = {"design_prior": np.array([criteria.design_prior])}
        result |= {name: values.ravel() for name, values in designs.joined(lambda own: own.assurance(along)).items()}
    return result


def _minimal_sizes(criteria: Criteria, sizes: Axes, best: Rated, works: Array) -> Array:
    """The place (S,) of each scenario's minimal design among the sizes."""
    total = np.where(works, criteria.totals(sizes), np.inf)
    lack_of_power = -np.round(np.nan_to_num(best.power), DIGITS)
    last_ties = (np.broadcast_to(values, works.shape) for values in sizes.values())
    ranked = np.lexsort((*last_ties, np.nan_to_num(best.weight), lack_of_power, total))  # the last key comes first
    return ranked[:, 0]


def _is_edge(criteria: Criteria, candidates: Candidates, works: Array, size: Array) -> Array:
    """Whether the design is at a smallest size, or another is whose smaller neighbours could beat it."""
    sizes = candidates.sizes
    is_edge = np.zeros(len(works), bool)
    least = criteria.totals(sizes)[size, None]
    for name in candidates.scanned:
        is_smallest = (sizes[name] == sizes[name].min()) & (sizes[name] > 0)
        total_at_1 = criteria.totals({**sizes, name: np.ones_like(sizes[name])})
        is_edge |= is_smallest[size] | (works & is_smallest & (total_at_1 < least)).any(axis=1)
    return is_edge


def stable_totals(criteria: Criteria, candidates: Candidates, works: Array, size: Array) -> Array:
    """The total (S,) from which every larger size works, with the other size entries as chosen."""
    totals = criteria.totals(candidates.sizes)
    alike = _alike(candidates, size)
    last_failure = np.where(alike & ~works, totals, -1).max(axis=1, keepdims=True)
    stable = np.where(alike & (totals > last_failure), totals, np.inf).min(axis=1)
    return np.where(np.isfinite(stable), stable, np.nan)


def _alike(candidates: Candidates, size: Array) -> Array:
    """Which sizes (S, N) differ from the chosen ones (S,) only in the entry that is scanned."""
    *_, scanned = candidates.scanned
    alike = np.ones((len(size), len(candidates.sizes[scanned])), bool)
    for name, values in candidates.sizes.items():
        if name != scanned:
            alike &= values == values[size, None]
    return alike
