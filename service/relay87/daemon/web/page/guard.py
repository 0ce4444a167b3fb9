"""Who may see the page. It shows more than /metrics does, so it is stricter."""

import asyncio
import re
from ipaddress import ip_address

from aiohttp import web

from relay87.reports.page import security_policy
from relay87.settings.tables.service import Metrics

MOST_CONNECTIONS = 128  # a browser opens up to six
_OWN_FILES_ONLY = "script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'"
_ALWAYS = "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; {_ALWAYS}; {_OWN_FILES_ONLY}; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")


def report_headers() -> dict[str, str]:
    return {"Content-Security-Policy": f"{security_policy()}; {_ALWAYS}"}


class Guard:
    def __init__(self) -> None:
        self._connections: set[asyncio.Transport] = set()

    def admit(self, request: web.Request, settings: Metrics) -> None:
        """Raises the answer to a request that is refused."""
        if not settings.serves_page:
            raise web.HTTPNotFound(text="The live page is off. Set metrics.page = true to serve it here.\n")
        if not _is_own_name(request.headers.get("Host", ""), settings):
            raise web.HTTPForbidden(text="Use the relay's IP address, or add this name to metrics.host_names.\n")
        if request.transport and request.transport not in self._connections:
            self._connections = {each for each in self._connections if not each.is_closing()}
            if len(self._connections) >= MOST_CONNECTIONS:
                refusal = web.HTTPServiceUnavailable(text="Too many pages are open.\n")
                refusal.force_close()
                raise refusal
            self._connections.add(request.transport)


def _is_own_name(header: str, settings: Metrics) -> bool:
    """Another site can point a name of its own at the relay, and so read the page. It cannot with an address."""
    if not (match := _HOST.fullmatch(header)):
        return False
    host = (match[1] or match[2]).lower().removesuffix(".")
    try:
        ip_address(host)
    except ValueError:
        return host in ("localhost", settings.host_and_port[0].lower(), *map(str.lower, settings.host_names))
    return True
