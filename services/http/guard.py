"""Who may use the API."""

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
        refusal = None if scope["path"] in _OPEN_PATHS else self._refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        if self._token:
            if secrets.compare_digest(headers.get("authorization", "").encode(), f"Bearer {self._token}".encode()):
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
