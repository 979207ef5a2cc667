"""Each netting set's exposure and XVA."""

from fastapi import FastAPI, HTTPException, Response

from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...market_data.dates.days import date_of
from ...market_data.problems import quoted
from .exchange import reply


def add_xva_routes(app: FastAPI, system: LiveSystem) -> None:
    @app.get("/api/v1/xva")
    def xva(netting_set: str | None = None, detail: bool | None = None, wait: bool = True) -> Response:
        system.start_xva()
        question = (netting_set, system.published_version(), netting_set is not None if detail is None else detail)
        report = system.peers.ask_xva("report", *question, is_final=lambda found: not (wait and found["waiting"]))
        if report is None:
            raise UnavailableError("the netting sets are being read")
        if netting_set is not None and not report["netting_sets"]:
            raise HTTPException(404, f"no trade is in a netting set {quoted(netting_set)}")
        for row in report["netting_sets"] if system.stall else ():
            row |= {"status": "stale", "error": system.stall} if row["status"] == "ok" else {}
        setup = system.current.setup
        return reply({"date": str(date_of(setup.market.today)), "currency": setup.settings.currency} | report)
