"""The chance that the traced hull covers a fixed target, from the data at which one of its ends passes the target."""

from typing import NamedTuple

from sweep.arrays import Array
from sweep.stats.normal.intervals.pieces import END_COUNT, LOWER, UPPER, Truths
from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, clip, load, nowhere, splat, store, where
from sweep.stats.numerics.special import ndtr


class _Passage(NamedTuple):
    """In each lane, the piece in which an end passes the target. The cubic in t is the end less the target."""

    start: Lanes
    width: Lanes
    constant: Lanes
    linear: Lanes
    square: Lanes
    cube: Lanes


@inlined
def _passing_y(passage: _Passage) -> Lanes:
    """Where the monotone cubic is 0: three bisections, and then steps along the chord that they leave."""
    sign = where(passage.constant > 0.0, -1.0, 1.0)
    low = splat(0.0)
    at_low = passage.constant
    at_high = passage.constant + passage.linear + passage.square + passage.cube
    for step in (0.5, 0.25, 0.125):
        t = low + step
        value = passage.constant + t * (passage.linear + t * (passage.square + t * passage.cube))
        short = sign * value < 0.0
        low = where(short, t, low)
        at_low = where(short, value, at_low)
        at_high = where(short, at_high, value)
    inverse_chord = where(abs(at_high - at_low) > 0.0, 0.125 / (at_high - at_low), 0.0)
    t = low
    for _ in range(4):
        value = passage.constant + t * (passage.linear + t * (passage.square + t * passage.cube))
        t = clip(t - value * inverse_chord, low, low + 0.125)
    return passage.start + passage.width * t


@inlined
def cover_fixed_targets(coverage: Array, pieces: Array, truths: Truths) -> None:
    """Fill `coverage` (P,).

    It is 1 or 0 as the rightmost hull covers the target or not, plus P(data < y) for each y at which the target leaves
    the hull, less that for each y at which it enters.
    """
    rightmost = pieces[0]
    for i in range(len(pieces)):
        if pieces[i].start > rightmost.start:
            rightmost = pieces[i]
    zero = splat(0.0)
    for first in range(0, len(coverage), WIDTH):
        centre = load(truths.centre, first)
        target = load(truths.target, first)
        covered = where((target >= rightmost.last[LOWER]) & (target < rightmost.last[UPPER]), 1.0, 0.0)
        for end in range(END_COUNT):
            # Each lane keeps the piece that passes its target, until one has a second: then all are solved at once.
            kept = _Passage(zero, zero, zero, zero, zero, zero)
            waiting = nowhere()
            for i in range(len(pieces) + 1):
                piece = pieces[min(i, len(pieces) - 1)]
                least = min(piece.first[end], piece.last[end])
                most = max(piece.first[end], piece.last[end])
                passes = (target >= least) & (target < most)
                if i == len(pieces) or any_of(passes & waiting):
                    chance_before = ndtr((_passing_y(kept) - centre) * (1 / truths.error))
                    falls = kept.constant > 0.0
                    leaves = falls if end == UPPER else ~falls
                    covered += where(waiting, where(leaves, chance_before, -chance_before), 0.0)
                    waiting = nowhere()
                if any_of(passes):
                    waiting = waiting | passes
                    kept = _Passage(
                        start=where(passes, piece.start, kept.start),
                        width=where(passes, piece.width, kept.width),
                        constant=where(passes, piece.first[end] - target, kept.constant),
                        linear=where(passes, piece.linear[end], kept.linear),
                        square=where(passes, piece.square[end], kept.square),
                        cube=where(passes, piece.cube[end], kept.cube),
                    )
        store(coverage, first, clip(covered, 0.0, 1.0))
