"""riskwire user."""

import secrets
import sys
from collections.abc import Sequence
from pathlib import Path

from ...market_data.problems import InputError, quoted
from ..desk.user_files import read_users, user_of, write_users
from ..users import token_hash


def add_user(path: Path, name: str, roles: Sequence[str], books: Sequence[str], replaces: bool) -> None:
    """The token alone goes to standard output, so that a script can take it."""
    token = f"rw_{secrets.token_urlsafe(32)}"
    row = {"name": name, "roles": "|".join(roles), "books": "|".join(books)}
    user = user_of(row | {"token_sha256": token_hash(token.encode())})
    users = {one.name.casefold(): one for one in (read_users(path) if path.exists() else ())}
    if user.name.casefold() in users and not replaces:
        raise InputError(f"{path.name} has a user {quoted(name)} already. --replace gives new roles and a new token")
    write_users(path, (users | {user.name.casefold(): user}).values())
    print(f"The token of {user.name} is shown only now. It works from the service's next start.", file=sys.stderr)
    print(token)
