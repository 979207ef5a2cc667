"""Each netting set's exposure and XVA."""

import time

from fastapi import FastAPI, HTTPException, Response

from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...market_data.dates.days import date_of
from ...market_data.problems import quoted
from .exchange import reply

_SIMULATING_SECONDS, _PAUSE_SECONDS = 60.0, 0.05


def add_xva_routes(app: FastAPI, system: LiveSystem) -> None:
    @app.get("/api/v1/xva")
    def xva(netting_set: str | None = None, detail: bool | None = None, wait: bool = True) -> Response:
        system.start_xva()
        least, deadline = system.published_version(), time.monotonic() + _SIMULATING_SECONDS
        question = (netting_set, least, netting_set is not None if detail is None else detail)
        while True:
            report = system.peers.ask("xva", "report", *question, patience=_SIMULATING_SECONDS)
            if time.monotonic() > deadline or (report and not (wait and report["waiting"])):
                break
            time.sleep(_PAUSE_SECONDS)
        if report is None:
            raise UnavailableError("the netting sets are being read")
        if netting_set is not None and not report["netting_sets"]:
            raise HTTPException(404, f"no trade is in a netting set {quoted(netting_set)}")
        for row in report["netting_sets"] if system.stall else ():
            row |= {"status": "stale", "error": system.stall} if row["status"] == "ok" else {}
        setup = system.current.setup
        return reply({"date": str(date_of(setup.market.today)), "currency": setup.settings.currency} | report)
