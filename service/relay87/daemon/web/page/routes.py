"""The routes of the live page. Each only reads, and each passes the guard."""

from collections.abc import Awaitable, Callable
from functools import cache
from importlib.resources import files
from typing import Any

import tomli_w
from aiohttp import web

from relay87.daemon.relay import Relay
from relay87.daemon.storage.journal import to_json
from relay87.daemon.web.page.guard import HEADERS, Guard
from relay87.daemon.web.page.live import LiveView
from relay87.daemon.web.page.records import RecordRoutes
from relay87.daemon.web.page.settings_view import settings_tables
from relay87.settings.tables.service import SERVICE_TABLES
from relay87.settings.transformer import Transformer

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Page:
    def __init__(self, relay: Relay) -> None:
        self._relay, self._guard, self._view, self._records = relay, Guard(), LiveView(relay), RecordRoutes(relay)

    def add_to(self, application: web.Application) -> None:
        handlers: dict[str, _Handler] = {
            "/": self._file,
            "/static/{name}": self._file,
            "/api/status": self._status,
            "/api/live": self._live,
            "/api/events": self._events,
            "/api/settings": self._settings,
            "/api/records": self._listing,
            "/records/{file}": self._records.serve,
        }
        application.add_routes(web.get(path, self._guarded(handler)) for path, handler in handlers.items())
        application.on_response_prepare.append(_add_headers)
        application.on_cleanup.append(lambda _: self._records.reports.close())

    def _guarded(self, handler: _Handler) -> _Handler:
        async def guarded(request: web.Request) -> web.StreamResponse:
            self._guard.admit(request, self._relay.settings.metrics)
            return await handler(request)

        return guarded

    def _chosen(self, request: web.Request) -> Transformer:
        return self._relay.settings.transformer[self._view.place_of(request.query.get("transformer", ""))]

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in _static():
            raise web.HTTPNotFound
        return web.Response(body=_static()[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _status(self, _: web.Request) -> web.Response:
        return _json(self._relay.status())

    async def _live(self, request: web.Request) -> web.Response:
        return web.Response(body=self._view.live(self._chosen(request).name), content_type="application/json")

    async def _events(self, request: web.Request) -> web.Response:
        asked = self._chosen(request).name, request.query.get("words", ""), request.query.get("least", "")
        return web.Response(body=self._view.events(*asked), content_type="application/json")

    async def _listing(self, request: web.Request) -> web.Response:
        return _json(await self._records.listing(self._chosen(request).name, self._view.covers))

    async def _settings(self, request: web.Request) -> web.Response:
        """With every default, and without the service tables, which name users and files."""
        transformer = self._chosen(request)
        settings, group = (
            self._relay.settings.alone(transformer),
            int(self._relay.bays[transformer.name].groups.active),
        )
        data = settings.model_dump(mode="json", exclude=set(SERVICE_TABLES), exclude_none=True)
        return _json(
            {
                "toml": tomli_w.dumps(data),
                "group": transformer.group_names[group],
                "tables": settings_tables(settings, group),
            }
        )


@cache
def _static() -> dict[str, bytes]:
    return {each.name: each.read_bytes() for each in (files(__package__) / "static").iterdir() if each.is_file()}


def _json(value: Any) -> web.Response:
    return web.Response(body=to_json(value), content_type="application/json")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
