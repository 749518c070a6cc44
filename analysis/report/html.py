"""Templates and plots as HTML. Every value is escaped, and a page holds all that it needs."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import jinja2
from bokeh.embed import components
from bokeh.models import Plot
from bokeh.resources import Resources
from markupsafe import Markup

from analysis.design.chosen import weight_in_words
from sweep.console import rounded

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("analysis.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"number": rounded, "weight": lambda weight: "-" if weight is None else weight_in_words(weight)}

# Canvases at three pixels to the point are sharp on paper. Bokeh's SVG backend misplaces a legend below a plot.
_SHARP = "window.devicePixelRatio = Math.max(window.devicePixelRatio, 3);"


def fragment(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def page(template: str, plots: Mapping[str, Any], **values: Any) -> str:
    """The template, with `figures` as a place for each plot and `scripts` to draw them."""
    models = {name: hv.render(plot, backend="bokeh") for name, plot in plots.items()}
    for figure in (figure for model in models.values() for figure in model.select({"type": Plot})):
        figure.toolbar_location = None
    script, places = components(models) if models else ("", {})
    # Only BokehJS itself: `render_js` would add links to the scripts of every extension that Panel has loaded.
    sources = Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw if models else []
    library = "".join(f"<script>{source}</script>" for source in (_SHARP, *sources))
    figures = {name: Markup(place) for name, place in places.items()}
    return fragment(template, figures=figures, scripts=Markup(library + script), **values)
