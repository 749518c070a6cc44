"""A mixture's weights, which may have been rounded for print."""

import math

from sweep.errors import InputError, warn

EXACT_ENOUGH = 1e-6
"""Weights whose sum is this near 1 are left bit for bit as they are, since they identify a store."""

_ROUNDING = 0.005  # of a weight that is printed with two decimals
_MOST_ROUNDINGS = 4


def summing_to_one(components: list[dict[str, float]], where: str, *, rescale: bool = True) -> list[dict[str, float]]:
    """The components, rescaled if rounding explains why their weights miss 1."""
    weights = [component["weight"] for component in components]
    if abs(sum(weights) - 1) <= EXACT_ENOUGH:
        return components
    total = math.fsum(weights)
    explained = _ROUNDING * min(len(weights), _MOST_ROUNDINGS) + EXACT_ENOUGH
    if not (rescale and abs(total - 1) <= explained):
        raise InputError(
            f"{where}: the weights sum to {total:.7g}. Give each component a weight, and make them sum to 1."
        )
    warn(f"{where}: the weights sum to {total:.7g}, and were rescaled to sum to 1. More digits would avoid this.")
    return [{**component, "weight": component["weight"] / total} for component in components]
