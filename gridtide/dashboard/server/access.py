"""Who may use the dashboard: its own page and scripts, but no other site in the user's browser."""

import base64
import ipaddress
import re
import secrets
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from common.errors import InputError

SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?P<port>:[0-9]{1,5})?")
_SAFETY_HEADERS = {
    # plotly styles its elements inline.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True)
class Access:
    in_container: bool = False
    """Listen on all interfaces, because the container's port is published on loopback only."""
    exposed_as: str | None = None
    """The host name under which other machines may reach it, with the token."""
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.exposed_as is None:
            return
        host = _HOST.fullmatch(self.exposed_as.lower())
        if host is None or host["port"] or host["ipv6"] or host["name"] == "0.0.0.0":
            raise InputError(
                f"--expose {self.exposed_as!r} is not the name or IPv4 address that others will "
                "type. Write it with no scheme and no port, such as lab-pc.example.org."
            )
        if not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", self.token or ""):
            raise InputError(
                f"--expose needs a token of at least {SHORTEST_TOKEN} ASCII characters with no "
                "spaces. Put one in GRIDTIDE_TOKEN, or in a file that GRIDTIDE_TOKEN_FILE names."
            )

    @property
    def interface(self) -> str:
        return "0.0.0.0" if self.in_container or self.exposed_as else "127.0.0.1"

    def refusal(self, path: str, headers: Headers) -> Response | None:
        host = headers.get("host", "").lower()
        if not self._is_own(host):
            return error_response(
                403, f"This dashboard does not answer to the Host {host[:80]!r}. See --expose."
            )
        origin = headers.get("origin")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        # Another site may link to the page. Its images and scripts come with no Origin.
        embedded = path != "/" and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign or embedded:
            return error_response(403, "The request's Origin is another site.")
        if self.exposed_as and path != "/api/health" and not self._has_token(headers):
            response = error_response(
                401, "This dashboard needs its token, as a Bearer token or as the password."
            )
            response.headers["WWW-Authenticate"] = 'Basic realm="Gridtide"'
            return response
        return None

    def _is_own(self, host_and_port: str) -> bool:
        if (host := _HOST.fullmatch(host_and_port)) is None:
            return False
        name = host["ipv6"] or host["name"]
        if name in ("localhost", (self.exposed_as or "").lower()):
            return True
        try:
            return ipaddress.ip_address(name).is_loopback
        except ValueError:
            return False

    def _has_token(self, headers: Headers) -> bool:
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        given = credentials.strip().encode()
        if scheme.lower() == "basic":
            try:
                given = base64.b64decode(given).partition(b":")[2]
            except ValueError:
                return False
        return secrets.compare_digest(given, (self.token or "").encode())


def error_response(status: int, sentence: str) -> Response:
    # An echo of the user's text may hold half of a surrogate pair.
    return JSONResponse({"error": sentence.encode(errors="replace").decode()}, status)


class Guard:
    """Middleware that applies an `Access` to every request."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFETY_HEADERS)
            await send(message)

        refusal = self._access.refusal(scope["path"], Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_safely)
