"""Named users, and what each may do."""

import hashlib
from dataclasses import dataclass, field

VIEW, TRADE, LIMITS, OPERATE = "view", "trade", "limits", "operate"
ROLES = (VIEW, TRADE, LIMITS, OPERATE)


@dataclass(frozen=True, slots=True)
class User:
    """Any role includes `view`. A trader's `books` include those below them, and the empty path is the whole desk."""

    name: str
    roles: frozenset[str]
    books: tuple[str, ...]
    token_sha256: str = field(repr=False)


def token_hash(token: bytes) -> str:
    """A token is 256 random bits, so a salt or a slow hash would add nothing."""
    return hashlib.sha256(token).hexdigest()
