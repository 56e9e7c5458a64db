"""The HTTP client of a running dashboard."""

import json
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from common.errors import GridtideError, InputError
from common.model.names import NameRun, Names
from common.transport.address import read_secret

_TIMEOUT_S = 30


def read_token() -> str | None:
    return (read_secret("GRIDTIDE_TOKEN") or "").strip() or None


def home_names(url: str) -> Names:
    """The client needs these to match a trace's columns to homes: only it can read the file."""
    return Names([NameRun(*run) for run in ask(url, "/api/internal/names")["names"]])


def ask(url: str, route: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
    """GET, or POST a body. No proxy or redirect is followed, so the token goes nowhere else."""
    connection = _connection(url)
    headers = {"Content-Type": "application/json"}
    if token := read_token():
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token must be one line of ASCII. Check GRIDTIDE_TOKEN.")
        headers["Authorization"] = f"Bearer {token}"
    try:
        content = None if body is None else json.dumps(body, separators=(",", ":")).encode()
        connection.request("GET" if body is None else "POST", route, content, headers)
        response = connection.getresponse()
        answer = json.loads(response.read())
    except OSError as error:
        raise GridtideError(
            f"No dashboard answers at {url}: {str(error.strerror or error).lower()}. Start one "
            "with `gridtide up` or `docker compose up`, or give its address with --url."
        ) from None
    except (HTTPException, ValueError):
        answer = None
    finally:
        connection.close()
    if not isinstance(answer, dict) or not answer.keys() & {"error", "pending", "names"}:
        raise GridtideError(f"What answers at {url} is not a Gridtide dashboard. Check --url.")
    if response.status == 401:
        raise InputError(f"The dashboard at {url} needs its token. Set GRIDTIDE_TOKEN to it.")
    if "error" in answer:
        raise (InputError if response.status < 500 else GridtideError)(answer["error"])
    return answer


def _connection(url: str) -> HTTPConnection:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        kind: type[HTTPConnection] = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        if parts.scheme in ("http", "https") and parts.hostname and parts.hostname.encode("idna"):
            return kind(parts.hostname, parts.port or kind.default_port, timeout=_TIMEOUT_S)
    except (ValueError, HTTPException):
        pass
    raise InputError(f"--url {url!r} is not an address such as http://127.0.0.1:8080.")
