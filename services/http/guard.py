"""Who may use the API."""

import re
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from .server import is_loopback

_OPEN_PATHS = ("/healthz", "/readyz")


class Guard:
    """With a token, every request needs it. Without, the service is on loopback, and only web pages are a threat."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        # The dashboard's files hold no figures, and a browser needs them before it can ask for the token.
        is_open = path in _OPEN_PATHS or (self._token and (path == "/" or path.startswith("/static/")))
        refusal = None if is_open else self._refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        if self._token:
            if secrets.compare_digest(_offered(headers), self._token.encode()):
                return None
            return JSONResponse(
                {"error": "send the token as Authorization: Bearer"}, 401, {"WWW-Authenticate": "Bearer"}
            )
        host = headers.get("host", "")
        try:
            # A page may point its own name at loopback, so the name that was asked for matters too.
            is_local = is_loopback(urlsplit(f"//{host}").hostname or "")
        except ValueError:
            is_local = False
        if is_local and headers.get("origin", f"http://{host}") == f"http://{host}":
            return None
        return JSONResponse({"error": "requests from other hosts and origins need a token"}, 403)


def _offered(headers: Headers) -> bytes:
    """A browser cannot give a socket headers, so it offers the token, in hexadecimal, as a subprotocol."""
    if match := re.search(r"\bbearer\.((?:[0-9a-f]{2})+)", headers.get("sec-websocket-protocol", "")):
        return bytes.fromhex(match[1])
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.encode() if scheme == "Bearer" else b""
