"""Put the routes and the explorer on one port."""

import ipaddress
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
from fastapi.responses import PlainTextResponse, Response
from panel.io.fastapi import add_applications
from starlette.websockets import WebSocketState

import sweep
from analysis.service.explorer import Explorer
from analysis.service.routes import lookup_app
from analysis.view import View
from sweep.console import note
from sweep.engine.folder import folder_at
from sweep.errors import InputError, SweepError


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


def _add_explorer(app: FastAPI, views: Mapping[str, View]) -> Any:
    def explorer() -> Any:
        return Explorer(
            views, {key: values[0].decode(errors="replace") for key, values in pn.state.session_args.items()}
        ).layout()

    settings.resources = "server"  # no CDN
    before = len(app.router.routes)
    bokeh = add_applications({"/": explorer}, app=app, title="trialsweep", include_cookies=[], include_headers=[])
    # Panel adds a route that serves files from a module that the request names. The explorer does not need it.
    app.router.routes[before:] = [
        route for route in app.router.routes[before:] if "{path:path}" not in getattr(route, "path", "")
    ]
    for route in app.router.routes[before:]:
        route.include_in_schema = False  # type: ignore[attr-defined]
    app.get("/favicon.ico", include_in_schema=False)(lambda: Response(status_code=204))
    return bokeh


class _Guard:
    """Keeps other sites' pages out, and ends a closed tab's session; bokeh-fastapi does neither.

    A foreign page reaches a loopback service by pointing its own name here, or by a websocket from its own origin.
    """

    def __init__(self, app: FastAPI, bokeh: Any, names: set[str]) -> None:
        self.app, self.bokeh, self.names = app, bokeh, names

    def _is_ours(self, host: str) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.names or ipaddress.ip_address(name) is not None
        return False

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        headers = {
            key: value.decode("latin-1") for key, value in scope.get("headers", ()) if key in (b"host", b"origin")
        }
        host = headers.get(b"host", "localhost")
        if scope["type"] == "websocket":
            origin = headers.get(b"origin", host).rpartition("//")[2]
            if not self._is_ours(host) or (origin != host and origin.partition(":")[0] not in self.names):
                return await send({"type": "websocket.close"})
            try:
                return await self.app(scope, receive, send)
            finally:
                for connection in list(self.bokeh._clients):
                    if connection._socket._socket.client_state is WebSocketState.DISCONNECTED:
                        self.bokeh.client_lost(connection)
        refusal = "This host name is not allowed. Start the service with --allow-host NAME."
        return await (self.app if self._is_ours(host) else PlainTextResponse(refusal, 400))(scope, receive, send)


def serve_stores(stores: Sequence[str], host: str, port: int, other_names: Sequence[str]) -> None:
    views = open_views(stores)
    app = lookup_app(views)
    names = {"localhost", host.lower(), *(name.lower() for name in other_names)}
    guarded = _Guard(app, _add_explorer(app, views), names)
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
    note(f"Serving {', '.join(views)} at http://{address}:{listener.getsockname()[1]}/ (Ctrl-C stops it).")
    with suppress(KeyboardInterrupt):
        uvicorn.Server(uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=2)).run([listener])
