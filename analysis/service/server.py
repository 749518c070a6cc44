"""Put the routes and the explorer on one port."""

import ipaddress
import logging
import socket
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any
from urllib.parse import urlsplit

import panel as pn
import uvicorn
from bokeh.settings import settings
from fastapi import FastAPI
from fastapi.responses import JSONResponse, Response
from panel.io.fastapi import add_applications
from starlette.websockets import WebSocketState

import sweep
from analysis.reading.view import View
from analysis.service.explorer import Explorer
from analysis.service.form import Form
from analysis.service.routes import lookup_app
from analysis.service.worker import Worker
from sweep.console import note
from sweep.engine.folder import folder_at
from sweep.errors import InputError, SweepError

_PATHS = {"", "stores", "health", "openapi.json", "static", "favicon.ico"}
_LONGEST_MESSAGE = 2**24


def open_views(stores: Sequence[str]) -> dict[str, View]:
    views = {}
    for store in stores:
        name = PurePath(folder_at(store).location).name.removesuffix(".zarr")
        if name in views or not name:
            raise InputError(
                f"{store} would be served as {name!r}, which is {'taken' if name else 'empty'}. Rename its folder."
            )
        views[name] = View.of(sweep.open_store(store))
    return views


def _add_explorer(app: FastAPI, views: Mapping[str, View], worker: Worker) -> Any:
    def explorer() -> Any:
        if not views:
            return Form(worker).layout()
        return Explorer(
            views, {key: values[0].decode(errors="replace") for key, values in pn.state.session_args.items()}
        ).layout()

    settings.resources = "server"  # no CDN
    before = len(app.router.routes)
    bokeh = add_applications({"/": explorer}, app=app, title="trialsweep", include_cookies=[], include_headers=[])
    for route in app.router.routes[before:]:
        route.include_in_schema = False  # type: ignore[attr-defined]
    app.get("/favicon.ico", include_in_schema=False)(lambda: Response(status_code=204))
    return bokeh


class _Guard:
    """Lets through only our own paths and our own pages, whichever version of Panel is behind it.

    Panel also serves files from a module that a request names, which the explorer does not need. And a foreign
    page can reach a loopback service by pointing its own name here, or by a websocket from its own origin.
    """

    def __init__(self, app: FastAPI, bokeh: Any, names: set[str]) -> None:
        self.app, self.bokeh, self.names = app, bokeh, names

    def _is_ours(self, host: str) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.names or ipaddress.ip_address(name) is not None
        return False

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = {key: value.decode("latin-1") for key, value in scope["headers"] if key in (b"host", b"origin")}
        host = headers.get(b"host", "localhost")
        if scope["type"] == "websocket":
            origin = headers.get(b"origin", host).rpartition("//")[2]
            if not self._is_ours(host) or (origin != host and origin.partition(":")[0] not in self.names):
                return await send({"type": "websocket.close"})
            try:
                return await self.app(scope, receive, send)
            finally:
                self._release_closed_tabs()
        answer: Any = self.app
        if not self._is_ours(host):
            answer = JSONResponse({"detail": "This host name is not allowed. Serve with --allow-host NAME."}, 400)
        elif scope["path"].removeprefix("/").partition("/")[0] not in _PATHS:
            answer = JSONResponse({"detail": "Not Found"}, 404)
        return await answer(scope, receive, send)

    def _release_closed_tabs(self) -> None:
        """Older Panels serve through bokeh-fastapi, which would keep a closed tab's document for ever."""
        if type(self.bokeh).__name__ == "BokehFastAPI":
            for connection in list(self.bokeh._clients):
                if connection._socket._socket.client_state is WebSocketState.DISCONNECTED:
                    self.bokeh.client_lost(connection)


def serve_stores(stores: Sequence[str], host: str, port: int, other_names: Sequence[str]) -> None:
    views = open_views(stores)
    app = lookup_app(views)
    names = {"localhost", host.lower(), *(name.lower() for name in other_names)}
    worker = Worker()
    guarded = _Guard(app, _add_explorer(app, views, worker), names)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise SweepError(
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address = f"[{host}]" if ":" in host else host
    note(
        f"Serving {', '.join(views) or 'a form for one trial'} at http://{address}:{listener.getsockname()[1]}/ "
        "(Ctrl-C stops it)."
    )
    logging.getLogger("asyncio").addFilter(_is_no_lost_visitor)
    config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=2, ws_max_size=_LONGEST_MESSAGE)
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
    worker.stop()


def _is_no_lost_visitor(record: logging.LogRecord) -> bool:
    """A browser that leaves while a page is on its way is no fault, but asyncio logs each write that is left."""
    return "socket.send() raised exception" not in record.getMessage()
