"""Netting sets on the sample market, simulated in this process."""

from functools import cache

from riskwire.pricing.analytics.exposure.runs import jobs_of, view_of
from riskwire.pricing.analytics.exposure.simulation import SetSimulation
from riskwire.pricing.graph.calibrator import FollowingFits
from tests.markets import sample_setup, trade_table, with_settings

SWAP = {"type": "swap", "side": "pay", "notional": "100m", "index": "USD-SOFR", "start": "spot", "end": "10Y"}
SWAP |= {"rate": "3.9%"}
EURO_SWAP = SWAP | {"side": "receive", "index": "EUR-EURIBOR-6M", "start": "2026-09-21", "end": "7Y", "rate": "2.6%"}
FORWARD = {"type": "fx_forward", "side": "buy", "notional": "50m", "pair": "EURUSD", "end": "3Y", "strike": 1.2}
CSA = {"csa_currencies": ["USD"]}


class Market:
    """The sample's, with one netting set, S, whose counterparty is CP07."""

    def __init__(self, terms=None, curves=None, **xva):
        own = sample_setup().settings.xva.model_dump() | xva
        listed = [{"id": "S", "counterparty": "CP07"} | (terms or {})]
        self.setup = with_settings(
            sample_setup(), xva=own, netting_sets=listed, **({"curves": curves} if curves else {})
        )
        self.layout, self.quotes = self.setup.layout(), self.setup.market.quotes
        self.fits = FollowingFits(self.layout.graph, self.setup.market)

    def job(self, trades):
        (job,) = jobs_of(self.layout, trade_table([{"netting_set": "S"} | one for one in trades]), {})
        return job

    def simulate(self, trades, moved=None):
        self.fits.move(moved or {})
        return SetSimulation(view_of(self.layout, self.fits, (job := self.job(trades)).terms), *job)

    def row(self, trades):
        result = self.simulate(trades).result()
        return result.row(self.fits) | {"profile": result.profile()}


@cache
def plain_market():
    return Market()
