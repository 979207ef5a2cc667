"""Reads and writes a users file. It holds hashes of tokens, and never a token."""

import csv
import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...market_data.problems import InputError, quoted, suggestion
from ...pricing.analytics.limits.limit import EVERY_BOOK
from ...pricing.portfolio.trade_rows import TOTAL, book_path
from ..users import ROLES, TRADE, User, token_hash
from .headed_rows import read_headed

COLUMNS = ("name", "roles", "books", "token_sha256")

_OWN_AUTHORS = ("api", "stream", "market", "file", "roll", "trade file", "fixings file", "limits file")
_LONGEST_NAME = 200


def read_users(path: Path) -> tuple[User, ...]:
    """Raises InputError with a line for each bad row. No message repeats a hash, which might be a pasted token."""
    where, _, names, body, _ = read_headed(path, "roles", COLUMNS)
    if sorted(filter(None, names)) != sorted(COLUMNS):
        raise InputError(f"{where}: the columns must be {', '.join(COLUMNS)}, and no others")
    users, faults = list[User](), []
    for line, cells in body:
        if cells[0].startswith("#"):
            continue
        try:
            if any(cell for place, cell in enumerate(cells) if place >= len(names) or not names[place]):
                raise InputError("a cell is under no column. Split roles and books by |")
            user = user_of(dict(zip(names, cells, strict=False)))
            if any(user.name.casefold() == other.name.casefold() for other in users):
                raise InputError(f"an earlier row has the name {quoted(user.name)}")
            if any(user.token_sha256 == other.token_sha256 for other in users):
                raise InputError("an earlier row has the same token")
            users.append(user)
        except InputError as error:
            faults.append(f"{path.name} row {line}, {error}")
    if faults:
        raise InputError("\n".join(faults))
    return tuple(users)


def user_of(row: Mapping[str, str]) -> User:
    name, digest = row.get("name", "").strip(), row.get("token_sha256", "").strip().lower()
    roles, books = frozenset(_listed(row.get("roles", "").lower())), _listed(row.get("books", ""))
    if not (name[:1].isalnum() and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise InputError(f"name: it must start with a letter or digit, and have {_LONGEST_NAME} characters at most")
    if name.lower() in _OWN_AUTHORS:
        raise InputError(f"name: {quoted(name)} is kept for the service's own records")
    if not roles:
        raise InputError(f"roles: there is none. Known: {', '.join(ROLES)}")
    if odd := roles.difference(ROLES):
        raise InputError(f"roles: {quoted(min(odd))} is not a role. {suggestion(min(odd), ROLES)}")
    if TRADE in roles and not books:
        raise InputError(f"books: the role {TRADE} needs some. Write {EVERY_BOOK} for the whole desk")
    if books and TRADE not in roles:
        raise InputError(f"books: they are for the role {TRADE}. Every other role covers the whole desk")
    if patterns := [book for book in books if EVERY_BOOK in book and book != EVERY_BOOK]:
        raise InputError(f"books: {quoted(patterns[0])} is a pattern. A book includes those below it")
    if not re.fullmatch("[0-9a-f]{64}", digest) or digest == token_hash(b""):
        raise InputError("token_sha256: it is not the SHA-256 hash of a token. `riskwire user` writes one")
    return User(name, roles, tuple(TOTAL if book == EVERY_BOOK else book_path(book) for book in books), digest)


def write_users(path: Path, users: Iterable[User]) -> None:
    """All or nothing. A new file is closed to the machine's other users."""
    path = path.resolve()
    try:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", newline="", dir=path.parent, delete=False) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(COLUMNS)
            for user in users:
                roles, books = sorted(user.roles, key=ROLES.index), [book or EVERY_BOOK for book in user.books]
                writer.writerow([user.name, " | ".join(roles), " | ".join(books), user.token_sha256])
        if path.exists():
            os.chmod(file.name, path.stat().st_mode)
        os.replace(file.name, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def _listed(cell: str) -> list[str]:
    return list(filter(None, map(str.strip, cell.split("|"))))
