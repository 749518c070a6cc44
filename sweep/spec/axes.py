"""A grid entry: checked and measured first, and only then built."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, suggest, warn
from sweep.grid import Parameter
from sweep.spec.schema import Range, shown, validated, word
from sweep.trials.checks import log_hint

LONGEST_AXIS = 1_000_000


@dataclass(frozen=True)
class Entry:
    parameter: Parameter
    written: Any
    """One value, a list, or a range with all three keys."""
    length: int

    def values(self) -> Array:
        if not isinstance(self.written, dict):
            return np.array(self.written)
        # In decimal arithmetic, so that the eighth value of a step of 0.01 is the very float that 0.07 is.
        start = _exact(self.written["start"])
        step = _exact(self.written["step"])
        scale = math.lcm(start.denominator, step.denominator)
        first = int(start * scale)
        stride = int(step * scale)
        if self.parameter.whole:
            return first + stride * np.arange(self.length)
        if max(scale, abs(first) + stride * self.length) < 2**53:
            return (first + stride * np.arange(self.length)) / scale
        values = np.array([(first + stride * i) / scale for i in range(self.length)])
        if not (np.diff(values) > 0).all():
            raise InputError(
                f"grid.{self.parameter.name}.step = {self.written['step']} is lost in rounding. Use a larger step."
            )
        return values


def _exact(number: float) -> Fraction:
    return Fraction(Decimal(repr(number)))


def with_words(parameter: Parameter, names: Iterable[str]) -> Parameter:
    """An entry whose words are a spec's own names."""
    return replace(parameter, words={word(name): name for name in names})


def read_entry(parameter: Parameter, given: Any) -> Entry:
    field = f"grid.{parameter.name}"
    if isinstance(given, dict) and parameter.numeric:
        return _range(parameter, validated(Range, given, field), field)
    if not isinstance(given, list):
        return Entry(parameter, _value(parameter, given, field), 1)
    if not given:
        raise InputError(f"{field} = [] is empty. Give at least one value.")
    _check_length(len(given), field)
    values = [_value(parameter, item, field) for item in given]
    if parameter.numeric and (words := [value for value in values if isinstance(value, str)]):
        raise InputError(f'{field}: "{words[0]}" cannot be in a list. Write {parameter.name} = "{words[0]}".')
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{field} has {shown(value)} more than once. Give each value once.")
        seen.add(value)
    return Entry(parameter, values, len(values))


def _value(parameter: Parameter, given: Any, field: str) -> Any:
    if isinstance(given, str) and word(given) in parameter.words:
        return parameter.words[word(given)]
    low = max(parameter.low, -1e100)
    high = min(parameter.high, 1e100)
    if parameter.numeric and isinstance(given, int | float) and not isinstance(given, bool):
        inside = low <= given <= high if parameter.closed else low < given < high
        if inside and (not parameter.whole or given == int(given)):
            return int(given) if parameter.whole else float(given) + 0.0  # no negative zero
    raise InputError(
        f"{field} = {shown(given)} is not allowed: it must be {parameter.domain()}.{_hint(parameter, given)}"
    )


def _hint(parameter: Parameter, given: Any) -> str:
    if isinstance(given, str):
        return (
            " Write one number, like 0.5, without quotes."
            if parameter.numeric
            else f" {suggest(given, parameter.words)}"
        )
    return log_hint(given) if parameter.is_logged and isinstance(given, int | float) else ""


def _range(parameter: Parameter, given: Range, field: str) -> Entry:
    start, stop = (_value(parameter, getattr(given, end), f"{field}.{end}") for end in ("start", "stop"))
    if stop < start:
        raise InputError(f"{field} runs backward, from start = {start} to stop = {stop}. Swap them.")
    if parameter.whole and not given.step.is_integer():
        raise InputError(f"{field}.step = {given.step} is not allowed: it must be a whole number.")
    steps, rest = divmod(_exact(stop) - _exact(start), _exact(given.step))
    _check_length(steps + 1, field)
    step = int(given.step) if parameter.whole else given.step
    if rest:
        last = _value(parameter, float(_exact(stop) - rest), field)
        warn(f"{field} ends at {last}: steps of {step} from {start} do not land on stop = {stop}.")
    return Entry(parameter, {"start": start, "stop": stop, "step": step}, steps + 1)


def _check_length(length: int, field: str) -> None:
    if length > LONGEST_AXIS:
        raise InputError(
            f"{field} has {Decimal(length):.3g} values, and the limit for one entry is {LONGEST_AXIS:,}. "
            "Use a larger step or a shorter range."
        )
