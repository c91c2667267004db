"""The panel's web server. It listens on loopback, and trusts no page but its own."""

import asyncio
import json
import secrets
import signal
import socket
from collections.abc import Awaitable, Callable, Sequence
from importlib.resources import files
from pathlib import Path

from aiohttp import web

from ied.errors import InputError, RunError
from ied.panel.watcher import Watcher

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_ADDRESS = "127.0.0.1"
_OWN_NAMES = (_ADDRESS, "localhost")
_FILES = {
    "/": ("panel.html", "text/html"),
    "/panel.css": ("panel.css", "text/css"),
    "/panel.js": ("panel.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_COMMANDS = ("reset", "trigger", "mode")
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@web.middleware
async def _own_pages_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site's name may resolve to this host. The port is free, for a tunnel's sake."""
    host = request.headers.get("Host", "")
    name, _, port = host.partition(":")
    if name not in _OWN_NAMES or not (port or "0").isdecimal():
        raise web.HTTPForbidden(text=f"open the panel as {' or '.join(_OWN_NAMES)}")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        raise web.HTTPForbidden(text="the panel answers only its own page")
    response = await handler(request)
    response.headers.update(_HEADERS)
    return response


def _report_of(path: Path) -> str:
    from ied.report import page, source

    return page.render(source.gather(path))[0]


class Panel:
    def __init__(
        self,
        watchers: Sequence[Watcher],
        port: int,
        allow_control: bool,
        throw_fault: Callable[[], None] | None = None,
    ) -> None:
        self._watchers, self._throw_fault = watchers, throw_fault
        self._token = secrets.token_urlsafe(18) if allow_control else None
        try:
            self._listener = socket.create_server((_ADDRESS, port))
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
        query = f"?token={self._token}" if self._token else ""
        self.url = f"http://{_ADDRESS}:{self._listener.getsockname()[1]}/{query}"

    def _may_control(self, request: web.Request) -> bool:
        given = request.query.get("token", "").encode(errors="replace")
        return bool(self._token and secrets.compare_digest(given, self._token.encode()))

    async def _file(self, request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        text = files("ied.panel").joinpath(name).read_text(encoding="utf-8")
        return web.Response(
            text=text, content_type=kind, headers={"Content-Security-Policy": _POLICY}
        )

    async def _state(self, request: web.Request) -> web.Response:
        scope = request.query.get("relay")
        daemons = await asyncio.gather(*(asyncio.to_thread(w.state, scope) for w in self._watchers))
        control = self._may_control(request)
        state = {
            "daemons": daemons,
            "control": control,
            "fault": control and bool(self._throw_fault),
        }
        # JSON has no word for a value that is not known.
        return web.json_response(json.loads(json.dumps(state), parse_constant=lambda _: None))

    async def _report(self, request: web.Request) -> web.Response:
        relay, stem = request.match_info["relay"], request.match_info["stem"]
        if not (path := next(filter(None, (w.record(relay, stem) for w in self._watchers)), None)):
            raise web.HTTPNotFound(text="there is no such record")
        try:
            page = await asyncio.to_thread(_report_of, path)
        except InputError as error:
            raise web.HTTPNotFound(text=ascii(str(error))) from None
        return web.Response(body=page.encode(errors="backslashreplace"), content_type="text/html")

    async def _command(self, request: web.Request) -> web.Response:
        if not self._may_control(request):
            why = "the token is wrong" if self._token else "start the panel with --allow-control"
            raise web.HTTPForbidden(text=why)
        command, relay, value = (
            request.query.get(key, "") for key in ("command", "relay", "value")
        )
        for each in self._watchers:
            await asyncio.to_thread(each.state, None)  # no page may have asked yet
        watcher = next((watcher for watcher in self._watchers if watcher.has(relay)), None)
        try:
            if command == "fault" and self._throw_fault:
                self._throw_fault()
            elif command in _COMMANDS and watcher:
                await asyncio.to_thread(watcher.command, relay, command, value or None)
            else:
                raise InputError("there is no such command, or no such relay answers")
        except (InputError, RunError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.Response(text="done")

    async def _serve(self, goes_on: Callable[[], bool]) -> None:
        app = web.Application(middlewares=[_own_pages_only])
        app.add_routes(web.get(path, self._file) for path in _FILES)
        app.router.add_get("/state", self._state)
        app.router.add_get("/report/{relay}/{stem}", self._report)
        app.router.add_post("/command", self._command)
        stops: list[int] = []
        for number in signal.SIGINT, signal.SIGTERM:
            asyncio.get_running_loop().add_signal_handler(number, stops.append, number)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        while not stops and goes_on():
            await asyncio.sleep(0.1)
        await runner.cleanup()

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        """Until SIGINT or SIGTERM."""
        asyncio.run(self._serve(goes_on))
