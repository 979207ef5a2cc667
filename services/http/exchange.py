"""JSON bodies, in and out."""

import json
from typing import Annotated, Any

import orjson
from fastapi import Depends, Query, Request, Response
from starlette.exceptions import HTTPException

from ...market_data.problems import quoted
from ..users import User
from .guard import USER
from .unused import warn

MOST_BODY_BYTES = 64 * 2**20
MOST_ITEMS = 100_000
MOST_FIELDS = 500  # each becomes a column as long as the whole request


def reply(content: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(content), status, {"X-Content-Type-Options": "nosniff"}, "application/json")


def _require_size(size: int) -> None:
    if size > MOST_BODY_BYTES:
        raise HTTPException(413, f"a request may hold {MOST_BODY_BYTES // 2**20} MiB at most")


async def _body(request: Request) -> Any:
    _require_size(int(request.headers.get("content-length", 0)))
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _require_size(len(body))
    try:
        # Not orjson: a NaN tick must reach the sequencer, to be counted and listed.
        return json.loads(body) if body else None
    except (ValueError, RecursionError) as error:
        raise HTTPException(400, f"the body is not valid JSON: {error}") from None


async def _options(request: Request) -> dict[str, Any]:
    """The body's JSON object, which may be left out."""
    if not isinstance(options := await _body(request) or {}, dict):
        raise HTTPException(422, "the body must be a JSON object")
    return options


async def _items(request: Request) -> list[Any]:
    """The body's JSON list. One object stands for a list of one."""
    items = await _body(request)
    items = [items] if isinstance(items, dict) else items
    if not isinstance(items, list) or not items or not all(isinstance(item, dict) for item in items):
        raise HTTPException(422, "the body must be a JSON list of one or more objects")
    if len(items) > MOST_ITEMS:
        raise HTTPException(413, f"a request may hold {MOST_ITEMS} items at most")
    if len(set().union(*items)) > MOST_FIELDS:
        raise HTTPException(413, f"a request's items may have {MOST_FIELDS} different fields at most")
    return items


async def _user(request: Request) -> User | None:
    return request.scope.get(USER)


def signed(request: Request, field: str, given: str | None) -> str | None:
    """A named user's own name, whatever name the request gives."""
    user: User | None = request.scope.get(USER)
    if user and given not in (None, user.name):
        warn(request.scope, f"{field} {quoted(given)} was not used: the token is that of {user.name}")
    return user.name if user else given


async def _author(request: Request, author: Annotated[str | None, Query(min_length=1, max_length=200)] = None) -> str:
    return signed(request, "author", author) or "api"


Author = Annotated[str, Depends(_author)]  # of the events that a request makes, unless they name their own
Caller = Annotated[User | None, Depends(_user)]  # None for the writer's and the reader's tokens
Items = Annotated[list[Any], Depends(_items)]
Options = Annotated[dict[str, Any], Depends(_options)]
