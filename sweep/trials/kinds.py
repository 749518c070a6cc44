"""The kinds of trial: each layout, with each outcome and scale that it takes."""

import functools

from sweep.errors import InputError, suggest
from sweep.trials.layouts import LAYOUTS
from sweep.trials.layouts.base import Layout
from sweep.trials.outcomes import outcomes


@functools.cache
def layout_of(design: str, endpoint: str, scale: str | None = None) -> Layout:
    designs = list(dict.fromkeys(layout.design for layout in LAYOUTS))
    if design not in designs:
        raise InputError(f'design = "{design}" is not a design. {suggest(design, designs)}')
    if endpoint not in outcomes():
        raise InputError(f'endpoint = "{endpoint}" is not an endpoint. {suggest(endpoint, outcomes())}')
    outcome = outcomes()[endpoint]
    layout = _first_layout(design, endpoint)
    if layout is None:
        others = ", ".join(f'"{name}"' for name in outcomes() if _first_layout(design, name))
        raise InputError(f'endpoint = "{endpoint}" is not for a {design} design. Choose from: {others}.')
    scales = {known.name: known for known in layout.scales_of(outcome)}
    if scale is not None and scale not in scales:
        remedy = suggest(scale, scales) if len(scales) > 1 else "Leave it out."
        fitting = [own.outcome.name for own in every_layout() if (own.design, own.scale.name) == (design, scale)]
        if fitting:
            remedy += f" That scale is for the endpoint {' or '.join(fitting)}."
        raise InputError(f'scale = "{scale}" is not a scale of a {endpoint} {design} design. {remedy}')
    return layout(outcome, scales[scale or next(iter(scales))])


def _first_layout(design: str, endpoint: str) -> type[Layout] | None:
    return next((layout for layout in LAYOUTS if layout.design == design and layout.takes(outcomes()[endpoint])), None)


def every_layout() -> list[Layout]:
    found = []
    for design in dict.fromkeys(layout.design for layout in LAYOUTS):
        for endpoint, outcome in outcomes().items():
            if layout := _first_layout(design, endpoint):
                found += [layout_of(design, endpoint, scale.name) for scale in layout.scales_of(outcome)]
    return found
