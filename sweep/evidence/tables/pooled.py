"""Rows that pool other rows: totals, subtotals and a meta-analysis's own results.

They are known by their name, or by their arithmetic. Arithmetic can agree by chance, so each agreement comes with a
rough probability of that. A table is refused only when chance is no explanation; otherwise it gets a warning.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence.likelihoods import Binomial, Estimates, Poisson
from sweep.evidence.tables import numerals
from sweep.evidence.tables.sheets import Row, is_blank

_POOLED_NAME = re.compile(
    r"""\W*(
        (grand\ |sub[ -]?)?(total[es]?|totaal|sum|summe|suma|gesamt|overall|pooled|combined|summary)
        | all\ (studies|trials|patients)
        | (fixed|random|common|equal|mixed)[ -]effects?
        | (re|fe|ee|ce)\ model
        | (i-?v|m-?h|d\+l|peto)\ (overall|subtotal|pooled)
        | meta-?analysis$
        | (weighted\ )?(mean|average)$
        | predicti(on|ve)\ interval
        | heterogeneity
        | test\ (for|of)
    )\b""",
    re.IGNORECASE | re.VERBOSE,
)

_TOO_RARE = 2e-3
"""A table is refused if chance would give its agreements less often than this."""
_RARE = 0.02
"""Between that and this it gets a warning."""
_LONGEST_PART = 30

Chance = Callable[[list[int], int], float | None]
"""For some rows and one other: None if it does not pool them, else how often chance would agree as well."""


class Agreement(NamedTuple):
    row: int
    pooled: list[int]
    chance: float


def refuse_by_name(body: list[Row], names: list[str], where: str) -> None:
    found = {}
    for row, name in zip(body, names, strict=True):
        words = (cell for cell in row.cells if isinstance(cell, str) and not is_blank(cell))
        name = name or next((cell.strip() for cell in words if not numerals.is_number(cell)), "")
        if _POOLED_NAME.match(name):
            found[row.number] = name
    if found:
        first, *others = found
        likewise = f" The same goes for row {', '.join(map(str, others))}." if others else ""
        raise InputError(
            f"{where} row {first} looks like a total or a pooled result ({found[first][:40]!r}), not a study. "
            f"Remove it, or rename the study.{likewise}"
        )


def check_arithmetic(
    chances: list[Chance], row_numbers: Sequence[int], unnamed: Sequence[bool], where: str
) -> set[int]:
    """Refuse or warn of rows that pool their neighbours in every arm. Returns the indices of those warned of."""
    count = len(row_numbers)
    downwards = list(_agreements(chances, list(range(count))))
    agreements = downwards or list(_agreements(chances, list(reversed(range(count)))))
    if not agreements:
        return set()
    strongest = min(agreements, key=lambda agreement: agreement.chance)
    # Every row is a further opportunity for a coincidence.
    by_chance = math.prod(min(count * agreement.chance, 1.0) for agreement in agreements)
    pooled_numbers = [row_numbers[index] for index in strongest.pooled]
    finding = (
        f"{where} row {row_numbers[strongest.row]} has the numbers that rows {min(pooled_numbers)} to "
        f"{max(pooled_numbers)} give together"
    )
    if by_chance < _TOO_RARE or unnamed[strongest.row]:
        raise InputError(
            f"{finding}, so it looks like a total, not a study. Remove it. If it is a study, move it in between them."
        )
    if by_chance < _RARE:
        warn(f"{finding}. If it is a total or a pooled result, remove it.")
        return {strongest.row}
    return set()


def _agreements(chances: list[Chance], order: list[int]) -> Iterator[Agreement]:
    """Each row that pools the studies just before it. A subtotal is no study, so the grand total passes over it."""
    studies: list[int] = []
    for row in order:
        lengths = sorted({*range(2, min(len(studies), _LONGEST_PART) + 1), len(studies)} - {0, 1})
        found = (_agreement(chances, studies[-length:], row) for length in lengths)
        if agreement := next(filter(None, found), None):
            yield agreement
        else:
            studies.append(row)


def _agreement(chances: list[Chance], pooled: list[int], row: int) -> Agreement | None:
    product = 1.0
    for chance_of in chances:
        chance = chance_of(pooled, row)
        if chance is None:
            return None
        product *= chance
    return Agreement(row, pooled, product)


def _chance_of_sum(sizes: Array, pooled: list[int], row: int) -> float | None:
    """Round sizes, such as 50 + 50 = 100, add up far more easily than others."""
    if sizes[pooled].sum() != sizes[row]:
        return None
    step = math.gcd(*map(int, sizes[pooled]))
    return step / sizes[row]


def _chance_of_equal_counts(variance: float) -> float:
    """That two independent counts with this variance are equal."""
    return 1 / math.sqrt(1 + 4 * math.pi * variance)


def of_responders(studies: Binomial) -> Chance:
    def chance(pooled: list[int], row: int) -> float | None:
        of_size = _chance_of_sum(studies.n, pooled, row)
        responders = studies.responders[row]
        if of_size is None or studies.responders[pooled].sum() != responders:
            return None
        return of_size * _chance_of_equal_counts(responders * (1 - responders / studies.n[row]))

    return chance


def of_events(studies: Poisson) -> Chance:
    def chance(pooled: list[int], row: int) -> float | None:
        if studies.events[pooled].sum() != studies.events[row]:
            return None
        exposure = studies.exposure
        gap = abs(exposure[pooled].sum() / exposure[row] - 1)
        if gap > 0.003:  # more than rounding
            return None
        is_whole = (exposure[pooled] % 1 == 0).all()
        of_exposure = (_chance_of_sum(exposure, pooled, row) if is_whole else None) or max(2 * gap, 0.001)
        return of_exposure * _chance_of_equal_counts(studies.events[row])

    return chance


def _chance_of_nearness(distance: float) -> float:
    """That two independent estimates are within this many of their standard errors."""
    return max(distance, 0.01) / math.sqrt(math.pi)


def of_means(studies: Estimates, n: Array) -> Chance:
    def chance(pooled: list[int], row: int) -> float | None:
        of_size = _chance_of_sum(n, pooled, row)
        if of_size is None:
            return None
        by_size = np.average(studies.estimate[pooled], weights=n[pooled])
        candidates = [by_size, *(result.mean for result in _pooled_results(studies, pooled))]
        distance = min(abs(studies.estimate[row] - mean) for mean in candidates) / studies.error[row]
        return of_size * _chance_of_nearness(distance) if distance < 0.25 else None

    return chance


def of_estimates(studies: Estimates) -> Chance:
    def chance(pooled: list[int], row: int) -> float | None:
        estimate = studies.estimate[row]
        error = studies.error[row]
        if not studies.estimate[pooled].min() <= estimate <= studies.estimate[pooled].max():
            return None
        results = _pooled_results(studies, pooled)
        # Unlike a sum, a mean changes little with a row more or less: of the many runs, one will often come near.
        runs = 1 if len(pooled) == len(studies.estimate) - 1 else len(studies.estimate)
        chances = []
        # Standard errors lie within a factor of 2 or so, and a relative gap g has a chance of about 3 g.
        for result in results:
            distance = abs(estimate - result.mean) / error
            error_gap = abs(error / result.error - 1)
            if distance < 0.1 and error_gap < 0.05:
                chances.append(runs * len(results) * _chance_of_nearness(distance) * 3 * max(error_gap, 0.003))
        return min(chances, default=None)

    return chance


class _Result(NamedTuple):
    mean: float
    error: float


def _pooled_results(studies: Estimates, pooled: list[int]) -> list[_Result]:
    """The common-effect result, and the random-effects ones by DerSimonian-Laird and by REML if they differ."""
    estimate = studies.estimate[pooled]
    variance = studies.error[pooled] ** 2

    def result(between: float) -> _Result:
        weight = 1 / (variance + between)
        return _Result(weight @ estimate / weight.sum(), weight.sum() ** -0.5)

    common = result(0.0)
    weight = 1 / variance
    excess = weight @ (estimate - common.mean) ** 2 - (len(pooled) - 1)
    divisor = weight @ (1 - weight / weight.sum())
    if excess <= 0 or divisor <= 0:
        return [common]
    moments = excess / divisor
    restricted = moments
    for _ in range(8):
        current = result(restricted)
        share = (current.error**2 / (variance + restricted)) ** 2
        surplus = (estimate - current.mean) ** 2 - variance
        restricted = max(share @ surplus / share.sum() + current.error**2, 0.0)
    return [common, result(moments), result(restricted)]
