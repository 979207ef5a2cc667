"""Every example in the README and the docs is run, and every link leads somewhere.

An `output` block is what the code before it prints, with `…` for what is left out and with numbers rounded.
A simulated figure is written with `≈`, and may be 1% out.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import pytest
import typer

from riskwire.market_data.readers.quote_files import read_fixings, read_market
from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.services.cli.main import app
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.desk.scenarios.analytics import load_analytics
from riskwire.services.exports import as_csv
from riskwire.services.http.server import listen
from tests.live import sample_desk
from tests.markets import SHARED_DATA, needs_shared_data
from tests.small_desk import write_euro_rates, write_par_yields

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+)")?\n((?:.*\n)*?)```$', re.MULTILINE)
USUAL_ADDRESS = "127.0.0.1:8750"
TOKEN = re.compile(r"≈?-?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?|[^\W\d]+")
END_OF_BLOCK = "end-of-block"
# These pages show a service on the tutorial's desk, just started. The others share one on the sample desk.
ON_THE_EXAMPLE = ("trader.md", "risk-manager.md", "measures.md")

# What stands in for the reader's machine. `make` is only planned, since the tests are themselves run by it.
SHELL = """
set -euo pipefail
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
source() {{ test "$1" = .venv/bin/activate; }}
make() {{ command make --dry-run -C {root} "$@"; }}
curl() {{ command curl --noproxy '*' --fail "$@"; }}
redis-cli() {{ command redis-cli -e -s {socket} "$@"; }}
PATH={programs}:$PATH
"""


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    sample = sample_desk(folder := tmp_path_factory.mktemp("desk"), 50)
    rows = sample.trades.drop_columns([name for name in sample.trades.column_names if name[0] == "_"])
    (folder / "trades.csv").write_bytes(as_csv(rows).replace(b",'-", b",-"))
    assert len(to_rows(rows)) > 30
    return folder, sample


@pytest.fixture(scope="module")
def live(start_live, desk):
    with start_live(desk[1], prefix="riskwire") as live:
        yield live


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_all_code_is_fenced(page):
    prose = BLOCK.sub("", page.read_text())
    assert not re.search(r"\n\n {4}\S|```|@[A-Z]+@", prose)
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)(\S+?)\)", prose)):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.+)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], (
            anchor
        )


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_examples_run(page, desk, live, start_live, tmp_path, monkeypatch, cli, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for _, title, body in BLOCK.findall((ROOT / "docs" / "tutorial.md").read_text()):
        write(title, body)
    if "riskwire init desk" not in "".join(body for *_, body in BLOCK.findall(text)):
        shutil.copytree(desk[0], "desk")
    with ExitStack() as stack:
        if page.name in ON_THE_EXAMPLE:
            live = stack.enter_context(start_live(load_desk(Inputs(Path("example")))))
        has_own_service = bool(re.search(r"^riskwire run .* &$", text, re.MULTILINE))
        with listen("127.0.0.1", 0) as free:
            port = free.getsockname()[1] if has_own_service else live.http.base_url.port
        monkeypatch.setenv("RISKWIRE_URL", f"http://127.0.0.1:{port}")
        blocks = BLOCK.findall(text.replace(USUAL_ADDRESS, f"127.0.0.1:{port}"))
        scripts = {place: body for place, (language, _, body) in enumerate(blocks) if language == "sh"}
        printed, names, commands = {}, {"__name__": __name__}, "".join(scripts.values())
        for place, (language, title, body) in enumerate(blocks):
            write(title, body)
            if title.startswith("example/"):
                continue
            if language == "python":
                capsys.readouterr()
                exec(body, names)
                printed[place] = capsys.readouterr().out
            elif language == "toml":
                check_settings(body, desk[0])
            elif language in ("csv", "json", "xml"):
                assert title, "a file needs its name"
                if not re.search(f"[ @]{title}", commands):
                    check_table(Path(title), desk[0], cli)
            else:
                assert language in ("sh", "output", "text"), f"there is no way to run {language or 'this block'}"
        printed |= zip(scripts, run_scripts(list(scripts.values()), port, live, cli), strict=True)
    for place, (language, _, body) in enumerate(blocks):
        assert language != "output" or shows(printed[place - 1], body), f"{body}\nis not in\n{printed[place - 1]}"


def write(title, body):
    if title:
        Path(title).parent.mkdir(exist_ok=True)
        Path(title).write_text(body)


def shows(printed, expected):
    """Whether the words and numbers of each line, or of each part between ellipses, follow one another in order."""

    def matches(shown, found):
        if not (shown[-1].isdigit() and found[-1].isdigit()):
            return shown == found
        value, actual = (float(one.lstrip("≈").replace(",", "")) for one in (shown, found))
        allowed = abs(value) / 100 if shown[0] == "≈" else 0.5 * 10 ** -len(shown.partition(".")[2])
        return abs(value - actual) <= allowed

    left = TOKEN.findall(printed)
    for part in map(TOKEN.findall, re.split(r"…|\n", expected)):
        starts = (start for start in range(len(left) - len(part) + 1) if all(map(matches, part, left[start:])))
        if (start := next(starts, None)) is None:
            return False
        left = left[start + len(part) :]
    return True


def test_an_output_must_have_its_figures_in_their_places():
    printed = '{"id":"A","pv":-1234.56,"dv01":3e-9}\nTotal  1,000  ok'
    assert shows(printed, '{…"pv":-1235,"dv01":0}\nTotal 1,000') and shows(printed, "pv -1,234.6 … ≈1,005 ok")
    for wrong in ("pv 1235", "pv -1234.5", "pv -1234", "id pv", "Total … pv", "1,001", "≈1,020", "ok ok"):
        assert not shows(printed, wrong), wrong


def test_every_command_and_option_that_is_named_exists():
    commands = typer.main.get_command(app).commands
    options = {
        name: {"--help", *(text for one in command.params for text in (*one.opts, *one.secondary_opts))}
        for name, command in commands.items()
    }
    spans = [span for page in PAGES for span in re.findall(r"`([^`]+)`", BLOCK.sub("", page.read_text()))]
    for span in spans:
        named, first = set(re.findall(r"(?<![\w-])--[a-z][\w-]*", span)), span.removeprefix("riskwire ").split()[0]
        if re.match("riskwire [a-z]", span) or first in commands:
            assert named <= options[first], span
        elif span.startswith("--"):
            assert named <= set().union(*options.values(), {"--quick"}), span
    listed = (ROOT / "docs" / "service.md").read_text()
    assert not [name for name in commands if f"`{name}`" not in listed]
    assert not [option for option in options["run"] - options["price"] - {"--duration"} if f"`{option}" not in listed]


def test_the_defaults_of_desk_toml_are_as_listed(tmp_path):
    (tmp_path / "market.csv").write_text("2026-06-15,FX/RATE/EUR/USD,1.16\n")
    (tmp_path / "desk.toml").write_text('market = "market.csv"\n')
    desk, listed = load_desk(Inputs(tmp_path)), {}
    rows = re.findall(r"^\| (`(ticks|curves)\..*?) \| (`.*?`) \|", (ROOT / "docs/inputs.md").read_text(), re.MULTILINE)
    for names, table, values in rows:
        for name, value in zip(re.findall(r"\.(\w+)`", names), re.findall("`(.+?)`", values), strict=True):
            settings = desk.ticks if table == "ticks" else desk.setup.settings.curves
            listed[name] = json.loads(value), getattr(settings, name)
    assert len(listed) > 10 and all(shown == actual for shown, actual in listed.values()), listed


def test_the_readme_s_measurements_are_those_of_the_pages_that_it_links_to():
    checked = 0
    for line in PAGES[0].read_text().splitlines():
        for figure in re.findall(r"\d[\d.,]*(?: m?s\b|%)", line):
            (source,) = re.findall(r"\]\((docs/[\w/]+\.md)", line)
            assert re.search(rf"(?<![\d.]){re.escape(figure)}", (ROOT / source).read_text()), (figure, source)
            checked += 1
    assert checked >= 4


@pytest.mark.slow
def test_every_route_that_is_read_in_the_docs_answers(live):
    text = "".join(page.read_text() for page in PAGES)
    routes = set(re.findall(r"`GET (/(?:api/v1/[\w/-]+|\w+z|metrics))[?`]", text)) - {"/api/v1/xva"}  # which starts it
    assert len(routes) > 20
    unknown = live.http.get("/api/v1/no-such-route").text
    for route in routes:
        assert (answer := live.http.get(route)).status_code != 405 and answer.text != unknown, route


@pytest.mark.slow
@needs_shared_data
def test_the_estimate_from_the_treasury_s_yields_is_as_shown(cli, monkeypatch):
    command, expected = re.search(
        r"\$ riskwire (estimate .*)\n([^`]*)", (ROOT / "docs/service.md").read_text()
    ).groups()
    monkeypatch.chdir(SHARED_DATA / "history")
    # The optimiser's last digits vary by machine.
    assert shows(cli(*command.split())[1], re.sub(r"\d\.\d{4,}", lambda found: f"{float(found[0]):.3f}", expected))


def check_settings(settings, desk):
    span = date(2026, 1, 5), date(2026, 6, 12)
    write_euro_rates(Path("eurofxref-hist.csv"), *span, {"USD": 1.16, "JPY": 177.0})
    write_par_yields(Path("us_treasury_par_yields.csv"), *span)
    for name in re.findall(r'^file = "(.+)"', settings, re.MULTILINE):
        if not Path(name).exists():
            shutil.copy(desk / name, name)
    if "stresses.csv" in settings:
        shutil.copy(desk / "stresses.csv", ".")
    settings = re.sub(r"^market = .*\n", "", settings)
    Path("desk.toml").write_text(f'market = "{desk / "market.csv"}"\n{settings}')
    loaded = load_desk(Inputs(Path()))
    assert not [
        one for one in loaded.problems + load_analytics(loaded.scenarios, loaded.setup)[1] if one.level == "error"
    ]


def check_table(path, desk, cli):
    """One that no command on its page reads."""
    if read := {"market": read_market, "fixings": read_fixings}.get(path.stem):
        content, problems = read(path)
        assert content and not problems
        return
    (empty := Path("no-limits.csv")).write_text("id,book,measure,limit\n")
    command = {"trades": ["price", "--limits", empty], "limits": ["check"], "stresses": ["stress"]}[path.stem]
    status, out, errors = cli(command[0], desk, *command[1:], f"--{path.stem}", path)
    assert status == 0, out + errors


def run_scripts(scripts, port, live, cli):
    """What each prints. The first plain riskwire commands run in this process, which saves starting Python for each."""
    lines = "".join(f"{one}echo {END_OF_BLOCK}\n" for one in scripts).replace("\\\n", "").splitlines(keepends=True)
    printed = ""
    while lines and re.match(rf"riskwire (?!run|demo)[^|&]*$|source |echo {END_OF_BLOCK}", lines[0]):
        if (words := shlex.split(lines.pop(0), comments=True))[0] == "riskwire":
            status, out, errors = cli(*words[1:])
            assert status == 0, out + errors
            printed += out
        printed += END_OF_BLOCK * (words[0] == "echo")
    rest = re.sub(r"^(riskwire run .*) &$", rf"\1 --port {port} >&2 &", "".join(lines), flags=re.MULTILINE)
    rest = re.sub(r"^(riskwire run [^#&\n]*)(#.*)?$", r"\1 --port 0 --duration 0", rest, flags=re.MULTILINE)
    socket = live.system.wiring.redis_url.removeprefix("unix://")
    prelude = SHELL.format(
        root=shlex.quote(str(ROOT)), socket=socket, programs=shlex.quote(str(Path(sys.executable).parent))
    )
    done = subprocess.run(["bash", "-c", prelude + rest], capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return (printed + done.stdout).split(END_OF_BLOCK)[:-1]
