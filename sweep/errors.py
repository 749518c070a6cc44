"""The errors and warnings that trialsweep raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class SweepError(Exception):
    """Something failed, and the message says what to do about it. The command line exits with status 1."""


class InputError(SweepError, ValueError):
    """Bad input. The message names the field, the value and the remedy. The exit status is 2."""


class SweepWarning(UserWarning):
    """The result was computed, but it may not be the one that was meant."""


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    if (held := _held.get()) is None:
        warnings.warn(message, SweepWarning, stacklevel=2)
    else:
        held.append(message)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Hold warnings back in a list. Unlike `warnings.catch_warnings`, it is safe in threads."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown word: the near one if there is one, else all of them."""
    choices = [str(choice) for choice in known]
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(choices)}."
