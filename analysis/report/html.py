"""A document as HTML. Every value is escaped, and a page holds all that it needs: it has no script."""

from collections.abc import Sequence
from typing import Any

import jinja2
from markupsafe import Markup

from analysis.report.document import Block, Document, Picture, numbered

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("analysis.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _svg(picture: Picture) -> Markup:
    from analysis.charts.paper import inline_svg

    return Markup(inline_svg(picture.figure, titled=len(picture.figure) > 1))


def _render(template: str, blocks: Sequence[Block], **values: Any) -> str:
    kinds = [(type(block).__name__, block, number) for block, number in numbered(blocks)]
    return _TEMPLATES.get_template(template).render(values, blocks=kinds, svg=_svg)


def page(document: Document) -> str:
    return _render("page.html", document.blocks, title=document.title, subtitle=document.subtitle, is_numbered=True)


def fragment(title: str, blocks: Sequence[Block]) -> str:
    """For the explorer."""
    return _render("fragment.html", blocks, title=title, is_numbered=False)
