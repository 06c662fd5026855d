"""The live page's web server, on a thread of its own.

The page asks for `status.json` several times a second, and nothing is pushed to it. So a browser
that stalls holds up nothing, and nothing piles up for it.
"""

import asyncio
import ipaddress
import json
import math
import os
import socket
from collections.abc import Awaitable, Callable
from hashlib import sha256
from threading import Thread
from time import monotonic
from typing import Any

from tracker.errors import InputError, require_extra

require_extra("aiohttp", "serve")

from aiohttp import web  # noqa: E402

_FRESH = 0.1
"""Seconds for which one snapshot serves every browser."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "connect-src 'self'; img-src data:; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
}


def listening_socket(address: str) -> socket.socket:
    """A socket on `PORT` of loopback, or on `HOST:PORT`. Port 0 takes any free one."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65536):
        raise InputError(f"--serve takes a port or HOST:PORT, as in 8080, not {address!r}.")
    host = host.strip("[]") or "127.0.0.1"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else "the host is unknown"
        raise InputError(f"The page cannot be served on {host}:{port}: {reason}.") from None


class PageServer:
    """Serves one page, its status and the tags' routes until it is closed, and nothing else."""

    def __init__(
        self, listening: socket.socket, page: str, snapshot: Callable[[], dict[str, Any]],
        route_of: Callable[[str | None], dict[str, Any]],
    ):  # fmt: skip
        host, port = listening.getsockname()[:2]
        self.is_private = _is_loopback(host)
        self.url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        self._page, self._snapshot = page.encode(errors="backslashreplace"), snapshot
        self._edition = sha256(self._page).hexdigest()[:12]
        self._status, self._taken = b"", -math.inf
        self._route_of = route_of

        app = web.Application(middlewares=[self._guard])
        app.add_routes([web.get("/", self._get_page), web.get("/status.json", self._get_status)])
        app.add_routes([web.get("/route.json", self._get_route)])
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        self._loop = asyncio.new_event_loop()
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.SockSite(self._runner, listening).start())
        self._thread = Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop serving, and drop every connection."""
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.run_until_complete(self._runner.cleanup())
        self._loop.close()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        """A web site that points its own name at 127.0.0.1 must not get to see where people are."""
        host = request.host if request.host.endswith("]") else request.host.rsplit(":", 1)[0]
        if self.is_private and not _is_loopback(host.strip("[]")):
            raise web.HTTPForbidden(text="Open this page as localhost, or use --serve HOST:PORT.")
        return await handler(request)

    async def _get_page(self, request: web.Request) -> web.Response:
        return web.Response(
            body=self._page, content_type="text/html", charset="utf-8", headers=_HEADERS
        )

    async def _get_status(self, request: web.Request) -> web.Response:
        if monotonic() - self._taken > _FRESH:
            status = self._snapshot() | {"page": self._edition}
            self._status, self._taken = json.dumps(status).encode(), monotonic()
        return web.Response(body=self._status, content_type="application/json", headers=_HEADERS)

    async def _get_route(self, request: web.Request) -> web.Response:
        return web.json_response(self._route_of(request.query.get("tag")), headers=_HEADERS)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
