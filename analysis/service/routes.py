"""The lookup routes."""

import asyncio
import logging
from collections.abc import Mapping
from typing import Any

from cachetools import LRUCache
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from analysis.reading.view import NotOnGrid, View
from analysis.service import answers
from sweep.errors import InputError, SweepError, suggest
from sweep.grid import Role
from sweep.spec.targets import ALPHA, POWER
from sweep.version import __version__

CACHE_BYTES = 64 * 2**20
_ERRORS: dict[int | str, dict[str, Any]] = {
    404: {"description": "No such store, a value off the grid (`nearest` lists its neighbours), or no design."},
    422: {"description": f"A bad parameter, or a slice of more than {answers.MOST_ROWS:,} rows."},
}
_TABLES = {
    "designs": ("designs", "The minimal design of each scenario that the coordinates leave."),
    "curves": ("curves", "One design's curves: the minimal design's, unless the coordinates name one."),
    "cell": ("cells", "The stored values at these coordinates, with a row for each value of those left out."),
}


def _parameters(views: Mapping[str, View], table: str) -> list[dict[str, Any]]:
    """The query parameters for OpenAPI. The coordinates vary by store, so routes read the query themselves."""
    described: dict[str, tuple[dict[str, Any], str]] = {
        name: ({"type": "number" if view.axis(name).dtype.kind in "if" else "string"}, view.long_name(name))
        for view in views.values()
        for name in view.names(*Role)
    }
    if table != "cells":
        described |= {
            "alpha": ({"type": "number"}, f"the most average type I error: the spec's, else {ALPHA}"),
            "power": ({"type": "number"}, f"the least average power: the spec's, else {POWER}"),
            "max_type1": ({"type": "number"}, "a cap on the frequentist type I error"),
            "drift_range": ({"type": "string"}, "LOW,HIGH: the drift that a hybrid design's cap holds over"),
            "dropout": ({"type": "number"}, "the share of patients who drop out; it adds n_enrol"),
        }
    described["variable"] = {"type": "string"}, "keep only this variable; it may be repeated"
    described["format"] = ({"type": "string", "enum": list(answers.MEDIA), "default": "json"}, "the body's format")
    return [
        {"name": name, "in": "query", "schema": schema, "description": text}
        for name, (schema, text) in described.items()
    ]


def _caution_header(cautions: list[str]) -> dict[str, str]:
    """A header holds only ASCII."""
    text = " ".join(dict.fromkeys(cautions)).encode("ascii", "backslashreplace").decode()
    return {"X-Caution": text} if text else {}


def lookup_app(views: Mapping[str, View]) -> FastAPI:
    # FastAPI's documentation pages load from a CDN, so only the description itself is served.
    app = FastAPI(title="trialsweep", version=__version__, docs_url=None, redoc_url=None)
    cache = LRUCache[tuple[str, str, bytes], tuple[bytes, str, list[str]]](
        CACHE_BYTES, getsizeof=lambda found: len(found[0]) + 1000
    )
    computing = asyncio.Semaphore(4)

    def view_named(name: str) -> View:
        if name not in views:
            raise NotOnGrid(f"No store is named {name!r}. {suggest(name, views)}")
        return views[name]

    @app.exception_handler(SweepError)
    async def explain(request: Request, error: SweepError) -> Response:
        if isinstance(error, NotOnGrid):
            return JSONResponse({"detail": str(error), "nearest": error.nearest}, 404)
        if isinstance(error, InputError):
            return JSONResponse({"detail": str(error)}, 422)
        logging.getLogger(__name__).error("%s", error)  # it names a path, which a client need not know
        return JSONResponse({"detail": "The store could not be read whole. The server's log says why."}, 500)

    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/stores")
    async def stores() -> list[dict[str, Any]]:
        """The stores that are served."""
        return [
            {
                "name": name,
                "title": view.ds.attrs["title"],
                "design": view.description.design,
                "endpoint": view.description.endpoint,
            }
            for name, view in views.items()
        ]

    @app.get("/stores/{name}", responses=_ERRORS)
    def store(name: str) -> dict[str, Any]:
        """A store's spec, axes and variables."""
        return answers.description(name, view_named(name))

    def add_table(route: str, table: str, summary: str) -> None:
        async def look_up(name: str, request: Request) -> Response:
            key = table, name, request.scope["query_string"]
            found = cache.get(key)
            if found is None:
                async with computing:  # clients that ask the same thing at once wait, then find it cached
                    found = cache.get(key) or await asyncio.to_thread(
                        answers.answer, view_named(name), table, request.query_params.multi_items()
                    )
                if len(key[2]) < 500:
                    cache[key] = found
            body, media, cautions = found
            return Response(body, media_type=media, headers=_caution_header(cautions))

        rows = {"application/json": {"schema": {"type": "array", "items": {"type": "object"}}}, "text/csv": {}}
        extra = {"parameters": _parameters(views, table)}
        app.get(
            f"/stores/{{name}}/{route}",
            name=route,
            description=summary,
            responses={200: {"content": rows}, **_ERRORS},
            openapi_extra=extra,
        )(look_up)

    for route, (table, summary) in _TABLES.items():
        add_table(route, table, summary)
    return app
