"""Which roles may use which routes."""

import re

from ..users import LIMITS, OPERATE, ROLES, TRADE

_POSTED_AND_DELETED: dict[str, tuple[str, ...]] = {
    "POST /(api/v1/(whatif|hedge|solve|stresses)|dashboard/export)": ROLES,  # they are posted, but change nothing
    "POST /api/v1/trades": (TRADE,),
    "DELETE /api/v1/trades/.*": (TRADE,),
    "POST /api/v1/limits": (LIMITS,),
    "DELETE /api/v1/limits/.*": (LIMITS,),
    "POST /api/v1/alerts/[^/]+/ack": (LIMITS, OPERATE),
    "POST /api/v1/(ticks|fixings|quotes|roll|reconciliation/accept|shards|audit)": (OPERATE,),
    "DELETE /api/v1/quotes/.*": (OPERATE,),
}


def roles_for(method: str, path: str) -> tuple[str, ...]:
    """Any one of them will do. A GET changes nothing. Any other route that is not listed is the writer's alone."""
    if method == "GET":
        return ROLES
    request = f"{method} {path}"
    return next((roles for route, roles in _POSTED_AND_DELETED.items() if re.fullmatch(route, request, re.DOTALL)), ())
