"""History between a real Redis and a folder: what goes in comes out, wherever it is and whatever is cut short."""

import secrets
import threading
import time
from datetime import date
from types import SimpleNamespace

import orjson
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from riskwire.actors.history import folder as folder_module
from riskwire.actors.history.archiver import Archiver
from riskwire.actors.history.backlog import Backlog
from riskwire.actors.history.closes import Closes
from riskwire.actors.history.entries import logged_close
from riskwire.actors.history.folder import Folder
from riskwire.actors.history.keeping import history_folder
from riskwire.actors.history.past_books import books_at
from riskwire.actors.history.reader import History
from riskwire.actors.history.retention import KEPT_DAYS, Retention
from riskwire.actors.history.sampler import Sampler, add_sample
from riskwire.actors.history.schemas import EVENTS, SAMPLES
from riskwire.actors.wiring import Keys
from riskwire.infra.errors import StartError, UnavailableError
from riskwire.infra.streams import connect
from riskwire.market_data.dates.days import date_of
from riskwire.services.dashboard.intraday import Intraday
from tests.actors.history.ledger import HOSTILE, MONDAY, book_row, close, close_tables, commit, event, log


class Kept:
    """A service's history, without the service."""

    def __init__(self, client, path):
        self.client, self.keys, self.path = client, Keys(f"test-{secrets.token_hex(4)}"), path
        client.hset(self.keys.state, "ledger", "first")
        self.backlog, self.place = Backlog(client, self.keys), (client, self.keys)
        self.restart()

    def restart(self):
        self.folder = Folder(self.path)
        self.folder.claim(self.backlog.ledger())
        self.history = History(self.backlog, self.folder)
        self.drain = Archiver(self.backlog, self.folder, lambda: None).drain

    def sample(self, day, version, when, valued=True):
        rows = [book_row(book, 1.0, float(version), dv01_by_currency={"USD": 2.0}) for book in ("", HOSTILE)]
        add_sample(*self.place, day, {"version": version, "time": when, "valued": valued}, rows)
        return rows

    def files(self):
        return {path: path.read_bytes() for path in self.path.rglob("*.parquet")}

    def is_redis_empty(self):
        streams = (self.backlog.stream(series) for series in (EVENTS, SAMPLES))
        return not any(map(self.client.xlen, streams)) and not self.client.keys(f"{self.keys.history_close}*")


@pytest.fixture
def kept(redis_url, tmp_path):
    with connect(redis_url) as client:
        yield Kept(client, tmp_path / "history")


def fill(kept):
    for number, day in enumerate((MONDAY, MONDAY + 1)):
        log(*kept.place, day, event(HOSTILE, 10 * number, note=HOSTILE), event("B", 10 * number))
        log(*kept.place, day, event(HOSTILE, 10 * number + 1, action="cancel", reason={"more": 1}))
        kept.sample(day, 10 * number + 1, 1000.0 + number)
        close(*kept.place, day, {HOSTILE: (HOSTILE, 100 + number)}, {(HOSTILE, "fx", "EURUSD"): 2.5})


def answers(kept):
    history, days = kept.history, kept.history.closed_days()
    closes = Closes(history)
    found = [days, history.events(HOSTILE), closes.days(days, HOSTILE), closes.explain(days), history.sample_at(1000.5)]
    return [*found, closes.trade_changes(*days, HOSTILE, 5), history.curve(MONDAY + 1, HOSTILE), closes.warnings]


def test_answers_are_the_same_from_redis_and_from_the_folder(kept):
    fill(kept)
    _, events, days, explain, sample, trades, curve, warnings = before = answers(kept)
    assert [one["version"] for one in events] == [0, 1, 10, 11] and not warnings
    assert events[3] == event(HOSTILE, 11, action="cancel", reason={"more": 1}) | {"date": date(2026, 6, 2)}
    assert [(row["date"], row["pv"]) for row in days] == [(date(2026, 6, 1), 100), (date(2026, 6, 2), 101)]
    assert (explain[HOSTILE]["fx"], explain[HOSTILE]["fx_by_pair"], explain[""]["vol"]) == (5, {"EURUSD": 5}, 0)
    assert (sample[1]["version"], sample[1]["dv01_by_currency"]) == (1, {"USD": 2.0})
    assert trades["changed"][0]["change"] == 1 and [point["pnl"] for point in curve] == [11]

    kept.drain()
    kept.restart()
    assert kept.is_redis_empty() and answers(kept) == before


@pytest.mark.parametrize("writes", range(14))
def test_a_crash_after_any_file_loses_and_doubles_nothing(kept, monkeypatch, writes):
    fill(kept)
    before, write, left = answers(kept), folder_module.write, iter(range(writes))

    def write_and_crash(path, content):
        write(path, content)
        if next(left, None) is None:
            raise SystemError

    with monkeypatch.context() as patch, pytest.raises(SystemError):
        patch.setattr(folder_module, "write", write_and_crash)
        kept.drain()
    written = kept.files()
    kept.restart()
    assert answers(kept) == before
    log(*kept.place, MONDAY + 1, event("C", 12))
    kept.drain()
    assert kept.is_redis_empty() and answers(kept) == before
    assert all(content == written.get(path, content) for path, content in kept.files().items())
    assert ds.dataset(kept.path / "events").count_rows() == 7 and not (kept.path / "conflicts").exists()


def test_a_day_s_small_files_become_one_even_if_that_is_cut_short(kept, monkeypatch):
    for version in range(5):
        log(*kept.place, MONDAY, event("A", version))
        kept.drain()
    close(*kept.place, MONDAY)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("pathlib.Path.unlink", lambda _: 1 / 0)
        kept.drain()
    assert [one["version"] for one in kept.history.events("A")] == list(range(5))
    kept.drain()
    assert ds.dataset(kept.path / "events").to_table()["version"].to_pylist() == list(range(5))
    assert len(list((kept.path / "events").rglob("*.parquet"))) == 1


def test_a_reader_sees_every_event_once_while_they_are_moved_and_merged(kept, monkeypatch):
    monkeypatch.setattr(folder_module, "_MOST_SMALL_PARTS", 4)
    logged = []

    def work():
        for version in range(60):
            log(*kept.place, MONDAY, event("A", version))
            logged.append(version)
            kept.drain()

    (worker := threading.Thread(target=work)).start()
    while worker.is_alive():
        least, seen = len(logged), [one["version"] for one in kept.history.events("A")]
        assert len(seen) >= least and seen == list(range(len(seen)))
    assert len(logged) == 60 and len(kept.files()) < 4


def test_all_days_are_one_dataset_whatever_types_arrow_guessed(kept):
    close(*kept.place, MONDAY)
    close(*kept.place, MONDAY + 1, parts={("fx", "fx", "EURUSD"): 0.5})
    commit(kept.client, logged_close(kept.keys, MONDAY + 2, close_tables({}, {}) | {"breaks": pa.table({"n": [1]})}))
    kept.drain()

    def table(name):
        return ds.dataset(kept.path / "closes" / name).to_table()

    assert table("books").filter(ds.field("book") == "")["pnl"].to_pylist() == [1, 0.5, 0]
    assert set(table("explain")["member"].to_pylist()) == {None, "EURUSD"}
    assert table("fixings").select(["date", "fixing_date"]).to_pylist()[0] == {
        "date": date(2026, 6, 1),
        "fixing_date": date(2026, 5, 29),
    }
    assert table("terms").to_pylist()[0] == {
        "date": date(2026, 6, 1),
        "id": "A",
        "term_date": "as written",
        "value": "1m",
    }
    assert table("breaks").to_pylist() == [{"date": date(2026, 6, 3), "n": 1}]
    closes = Closes(kept.history)
    assert closes.trade_changes(MONDAY, MONDAY + 2, "", 5)["gone_count"] == 1
    assert closes.explain([MONDAY + 2])[""]["carry"] == 0
    with pytest.raises(ValueError, match="lower case"):
        logged_close(kept.keys, MONDAY, close_tables({}, {}) | {"../up": pa.table({})})


def test_large_batches_and_tables_and_text_that_is_not_unicode(kept):
    log(*kept.place, MONDAY, *(event(f"T{number}", 1) for number in range(45_000)), event("T7", 1, author="a\ud800"))
    close(*kept.place, MONDAY, {f"T{number}": ("fx", number) for number in range(60_000)})
    for _ in range(2):
        assert [one["author"] for one in kept.history.events("T7")] == ["ann", "a?"]
        assert kept.history.close_table(MONDAY, "trades")["pv"].to_pylist() == list(range(60_000))
        kept.drain()


def test_a_closed_day_is_never_rewritten(kept, caplog):
    close(*kept.place, MONDAY, {"A": ("fx", 1)})
    close(*kept.place, MONDAY, {"A": ("fx", 2)})
    kept.drain()
    written = kept.files()
    close(*kept.place, MONDAY, {"A": ("fx", 3)})
    assert Closes(kept.history).books(MONDAY)[0]["pv"] == 1
    kept.drain()

    closes = Closes(kept.history)
    assert closes.books(MONDAY)[0]["pv"] == 1 and "closed twice" in closes.warnings[0]
    assert written.items() <= kept.files().items() and "was closed before" in caplog.text
    (aside,) = kept.path.glob("conflicts/2026-06-01/books-*")
    assert ds.dataset(aside).to_table()["pv"].to_pylist() == [3, 3]


def test_another_ledger_s_folder_is_neither_read_nor_written(kept):
    kept.client.hset(kept.keys.state, "ledger", "second")
    kept.restart()  # it is still empty
    fill(kept)
    kept.drain()
    written = kept.files()
    kept.client.delete(*kept.client.keys(f"{kept.keys.history}*"))
    kept.client.hset(kept.keys.state, "ledger", "third")
    close(*kept.place, MONDAY, {"A": ("fx", 7)})

    assert [row["pv"] for row in Closes(kept.history).days(kept.history.closed_days(), "")] == [7]
    assert not kept.history.events("B")
    for attempt in (kept.drain, kept.restart):
        with pytest.raises(StartError, match="another ledger"):
            attempt()
    assert kept.files() == written and kept.backlog.waiting_days() == [MONDAY]


def test_answers_say_what_went_to_another_folder(kept, tmp_path):
    fill(kept)
    kept.drain()
    assert not kept.history.gaps(EVENTS)
    kept.path = tmp_path / "other"
    kept.restart()
    close(*kept.place, MONDAY + 2)

    closes = Closes(kept.history)
    total = closes.difference(MONDAY, [MONDAY + 1, MONDAY + 2])[""]
    assert (total["pnl"], total["carry"], total["complete"], total["pv_from"]) == (None, None, False, None)
    assert "books for 2026-06-01, 2026-06-02" in closes.warnings[0]
    assert "events up to 2026-06-02 may be missing" in kept.history.gaps(EVENTS)[0]


def test_unknown_formats_and_damage_are_refused_by_name(kept):
    fill(kept)
    kept.drain()
    (kept.path / "closes/books/2026-06-01.parquet").write_bytes(b"torn")
    with pytest.raises(UnavailableError, match=r"2026-06-01\.parquet cannot be read"):
        answers(kept)
    for content, cause in ((b'{"format": 2}', "in format 2"), (b"[", "cannot be read"), (b"[]", "cannot be read")):
        (kept.path / "history.json").write_bytes(content)
        with pytest.raises(StartError, match=cause):
            kept.restart()
    (kept.path / "history.json").unlink()
    with pytest.raises(StartError, match="is missing"):
        kept.restart()
    with pytest.raises(StartError, match="cannot keep history in"):
        Folder(kept.path / "closes/books/2026-06-01.parquet")
    kept.client.hset(kept.keys.history, "format", 2)
    with pytest.raises(StartError, match="in format 2"):
        kept.backlog.require_format()


def test_the_folder_lasts_as_long_as_redis_s_data(tmp_path):
    with history_folder(tmp_path / "given", tmp_path, True) as given, history_folder(None, tmp_path, True) as in_state:
        assert (given.path, in_state.path) == (tmp_path / "given", tmp_path / "history")
    with history_folder(None, None, True) as temporary, history_folder(None, None, False) as none:
        assert temporary.path.is_dir() and none is None
    assert not temporary.path.exists()


def test_without_a_folder_redis_keeps_small_tables_for_good_and_the_rest_for_some_days(kept):
    history, days = History(kept.backlog, None), list(range(MONDAY, MONDAY + KEPT_DAYS + 2))
    for number, day in enumerate(days):
        log(*kept.place, day, event("A", number))
        for second in range(180):
            kept.sample(day, 1000 * number + second, 86_400.0 * (day - 1000) + second)
        close(*kept.place, day)
    for second in range(3):
        kept.sample(days[-1] + 1, 10**6 + second, time.time())
    for _ in range(2):
        Retention(kept.backlog).prune()

    assert [one["version"] for one in history.events("A")] == list(range(2, len(days)))
    assert [point["time"] % 86_400 for point in history.curve(days[2], "")] == [0, 60, 120]
    assert len(history.curve(days[-1] + 1, "")) == 3 and not history.curve(days[1], "")
    assert "without --history" in history.gaps(SAMPLES, days[1])[0] and not history.gaps(SAMPLES, days[2])
    closes = Closes(history)
    assert closes.explain(days)[""]["carry"] == len(days) and closes.trade_changes(days[2], days[-1], "", 5)
    assert not closes.warnings and closes.trade_changes(days[1], days[-1], "", 5) is None
    assert "no table of trades for 2026-06-02: without --history" in closes.warnings[0]

    kept.drain()
    assert kept.is_redis_empty() and kept.folder.closed_days() == days and kept.history.gaps(EVENTS)


def test_the_curve_leaves_out_unvalued_versions_and_starts_afresh_each_day(kept):
    found, intraday = {}, Intraday(kept.history)
    system = SimpleNamespace(redis=kept.client, keys=kept.keys, published_version=lambda: found["version"])
    system.peers = SimpleNamespace(ask=lambda *_, **__: found)
    system.wiring = SimpleNamespace(setup=SimpleNamespace(market=SimpleNamespace(today=MONDAY)))
    sampler = Sampler(system)
    for version, (day, valued) in enumerate([(0, 0), (0, 1), (0, 1), (1, 0), (1, 1)], 1):
        found |= {"version": version, "time": 100.0 + version, "date": str(date_of(MONDAY + day)), "books": []}
        found["total"] = book_row("", 1.0, 10.0 * version)
        kept.client.xadd(kept.keys.published, {"version": version, "valued": valued})
        kept.client.xadd(kept.keys.published, {"version": version + 100, "valued": 1})
        sampler.sample()
        sampler.sample()
        intraday.of(MONDAY, "")
        if version == 2:
            kept.drain()

    for curves in (intraday, Intraday(kept.history)):
        assert curves.of(MONDAY, "")["pnl"] == [20, 30, 30] and curves.of(MONDAY + 1, "")["pnl"] == [50, 50]


def test_a_clock_that_is_set_back_loses_no_sample(kept):
    for version, when in enumerate((2000.0, 1990.0)):
        kept.sample(MONDAY, version, when)
    assert [point["version"] for point in kept.history.curve(MONDAY, "")] == [0, 1]


def test_past_books_are_exact_only_while_the_stream_reaches_back_to_a_sample(kept):
    start, books, published = float(int(time.time()) - 100), {}, {}
    changes = [("a", "b", "c"), ("a",), ("b",), ("a",), ("-c",), ("d",), ("a",), ("b",)]
    for number, changed in enumerate(changes):
        version, when = 2 * number + 1, start + number
        rows = [
            book_row(name[-1], 0.0, 0.0, trades=0) if name[0] == "-" else book_row(name, when, 1.0) for name in changed
        ]
        books = {name: row for name, row in (books | {row["book"]: row for row in rows}).items() if row["trades"]}
        total, *_ = published[version] = [book_row("", when, 1.0), *books.values()]
        entry = {"version": version, "time": when, "full": int(not number), "date": "2026-06-01"}
        entry |= {"total": orjson.dumps(total), "books": orjson.dumps(rows)}
        kept.client.xadd(kept.keys.risk, entry, id=f"{int(1000 * (when - 30))}-0")  # Redis's clock is behind
        if version in (3, 11):
            add_sample(*kept.place, MONDAY, {"version": version, "time": when, "valued": True}, published[version])

    def seen(number):
        found = books_at(kept.history, start + number + 0.5, MONDAY + 1)
        assert [found["total"], *found["books"]] == published[found["version"]] and found["date"] == date(2026, 6, 1)
        return found["version"], found["exact"]

    assert [seen(number) for number in range(8)] == [(version, True) for version in published]
    kept.drain()
    kept.client.xtrim(kept.keys.risk, maxlen=5, approximate=False)
    assert [seen(number) for number in range(1, 8)] == [(3, False)] * 4 + [(11, True), (13, True), (15, True)]
    assert books_at(kept.history, start + 0.5, MONDAY) is None
