import numpy as np
import pytest

from riskwire.actors.state.store import begin_run
from riskwire.actors.wiring import Keys, Wiring
from riskwire.infra.codec import pack, table_from_bytes, unpack
from riskwire.infra.errors import StartError
from riskwire.infra.lease import Lease
from riskwire.infra.streams import START, Line, connect, without_secrets
from riskwire.market_data.market import Market
from riskwire.pricing.risk.trade_rows import to_table
from riskwire.pricing.setup import Setup


def test_arrays_keep_their_shapes_and_bits():
    arrays = [np.random.default_rng(0).normal(size=(3, 4)).T, np.empty((2, 0)), np.array([np.nan, -0.0])]
    meta, back = unpack({name.encode(): value for name, value in pack(["é"], arrays).items()})
    assert meta == ["é"]
    assert [(one.shape, one.tobytes()) for one in back] == [(one.shape, one.tobytes()) for one in arrays]


def test_bytes_that_are_no_table_are_refused():
    with pytest.raises(ValueError, match="not an Arrow"):
        table_from_bytes(b"id,book\n1,a\n")


@pytest.mark.parametrize("url", ["redis://me:s3cret@localhost:1/0", "unix:///tmp/redis.sock?password=s3cret"])
def test_a_password_is_never_shown(url):
    assert "s3cret" not in without_secrets(url)


@pytest.mark.parametrize("option", ["protocol=3", "decode_responses=true", "legacy_responses=false"])
def test_a_url_s_options_are_kept_but_cannot_change_the_replies(redis_url, option):
    with connect(f"{redis_url}?{option}&client_name=desk") as client:
        entry = client.xadd(option, {"value": 1})
        assert Line(client).read({option: START}, False, 1) == {option: [(entry, {b"value": b"1"})]}
        assert client.xread({option: START}) == [[option.encode(), [(entry, {b"value": b"1"})]]]
        assert client.client_info()["name"] == "desk"


def test_ticks_are_resumed_only_on_the_same_market_and_format(redis_url):
    client, keys, quotes = connect(redis_url), Keys("store-test"), {"FX/RATE/EUR/USD": 1.1}
    (lease := Lease(client, keys.lease)).renew()

    def resumed_quotes(day):
        return begin_run(client, Wiring(Setup(Market(day, quotes)), redis_url, "store-test"), to_table([]), lease)[
            1
        ].quotes

    resumed_quotes(20_000)
    client.hset(keys.quotes, "FX/RATE/EUR/USD", 1.11)
    assert resumed_quotes(20_000) == 1
    assert resumed_quotes(20_001) == 0
    assert not client.exists(keys.quotes)
    client.hset(keys.state, "format", 99)
    with pytest.raises(StartError, match="format 99"):
        resumed_quotes(20_001)
