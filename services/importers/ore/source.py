"""The files that an ore.xml names."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from ....market_data.problems import InputError, quoted
from ....market_data.readers.cells import Notation, parse_day
from ....market_data.readers.quote_files import read_fixings, read_market
from ..elements import Node, read_xml
from . import names

_DAY_FIRST = Notation(False, True)


def parameters(node: Node) -> dict[str, str]:
    return {one.attribute("name"): one.text("") for one in node.all("Parameter")}


class Source:
    """`kept` collects the quotes that the desk needs, and `notes` what could not be carried over."""

    def __init__(self, path: Path) -> None:
        if (root := read_xml(path)).tag != "ORE":
            raise InputError(
                f"{path.name}: its root is {quoted(root.tag)}. Give the ore.xml that names the other files"
            )
        self.setup = parameters(root["Setup"])
        analytics = {one.attribute("type"): parameters(one) for one in root.all("Analytics/Analytic")}
        self.analytics = {
            kind: one for kind, one in analytics.items() if one.get("active", "N").upper() in ("Y", "TRUE")
        }
        self.currency = analytics.get("npv", {}).get("baseCurrency") or self._required("baseCurrency")
        self.today = parse_day(self._required("asofDate"), True)
        # ORE is run from the folder above its Input, or else from that of ore.xml.
        folders = [folder / self.setup.get("inputPath", "") for folder in (path.resolve().parent.parent, path.parent)]
        self.folder = next((folder for folder in folders if folder.is_dir()), path.parent)
        self.notes: list[str] = []
        self.kept: dict[str, float] = {}
        self.currencies = {self.currency}
        self.quotes: dict[str, float] = {}
        self.fixings: dict[str, dict[int, float]] = {}
        for file in self.files("marketDataFile"):
            market, problems = read_market(file, self.today, _DAY_FIRST)
            self.quotes = {key: value for key, value in market.quotes.items() if key not in market.faults} | self.quotes
            self.notes += [str(one) for one in problems if one.level == "error" or "are used for" in str(one)]
        for file in self.files("fixingDataFile") if self.setup.get("fixingDataFile") else ():
            for name, series in read_fixings(file, _DAY_FIRST)[0].items():
                self.fixings.setdefault(names.known().index_name(name) or name, {}).update(series)
        self._sorted = sorted(self.quotes)
        self.configs, self._market = (read_xml(self.files(name)[0]) for name in ("curveConfigFile", "marketConfigFile"))
        conventions = read_xml(self.files("conventionsFile")[0])
        self.conventions = {one["Id"].text(""): one.as_root() for one in conventions}
        chosen = parameters(root["Markets"]).get("pricing", "default")
        found = [one for one in self._market.all("Configuration") if one.attribute("id") == chosen]
        if not found and chosen != "default":
            raise InputError(f"{self.setup['marketConfigFile']} has no configuration {quoted(chosen)}")
        self._configuration = found[0] if found else self._market["none"]

    def _required(self, name: str) -> str:
        if not self.setup.get(name):
            raise InputError(f"ore.xml: the Setup has no {name}")
        return self.setup[name]

    def files(self, name: str) -> list[Path]:
        return [self.folder / part.strip() for part in self._required(name).split(",")]

    def listed(self, section: str, *attributes: str, configuration: str = "") -> dict[str, str]:
        """What today's market lists in a section, by default for the configuration that prices."""
        named = [one for one in self._market.all("Configuration") if one.attribute("id") == configuration]
        wanted = (named[0] if configuration and named else self._configuration)[section + "Id"].text("default")
        blocks = [one for one in self._market.all(section) if (one.attribute("id") or "default") == wanted]
        found: dict[str, str] = {}
        for one in (one for block in blocks for one in block):
            found.setdefault(max(map(one.attribute, attributes)), one.text(""))
        return found

    def config(self, section: str, spec: str) -> Node:
        """A curve's configuration, by the last part of its specification."""
        for one in self.configs.all(section + "/*"):
            if spec.endswith("/" + one["CurveId"].text("")):
                return one.as_root()
        raise InputError(f"the curve configuration has no {quoted(spec)}")

    def convention(self, name: Node, required: bool = True) -> Node:
        if (found := self.conventions.get(name.text(""))) is None and required:
            name.fail(f"the conventions have no {quoted(name.text(''))}")
        return name["none"] if found is None else found

    def keep(self, keys: Iterable[str]) -> None:
        self.kept |= {key: self.quotes[key] for key in keys if key in self.quotes}

    def under(self, prefix: str) -> list[tuple[str, list[str]]]:
        """The keys with this prefix, each with the parts that follow it."""
        return [(key, key[len(prefix) + 1 :].split("/")) for key in self._starting(prefix + "/")]

    def matching(self, pattern: str) -> list[str]:
        return [key for key in self._starting(pattern.partition("*")[0]) if fnmatchcase(key, pattern)]

    def _starting(self, prefix: str) -> list[str]:
        return self._sorted[bisect_left(self._sorted, prefix) : bisect_left(self._sorted, prefix + "\uffff")]

    def drop_fixings(self, index: str, since: int) -> None:
        self.fixings[index] = {day: rate for day, rate in self.fixings.get(index, {}).items() if day < since}

    def copy_fixings(self, index: str, other: str, spread: float) -> None:
        self.fixings.setdefault(index, {}).update(
            {day: rate + spread for day, rate in self.fixings.get(other, {}).items()}
        )

    def note(self, what: str, cause: str) -> None:
        if (note := f"{what}: {cause}") not in self.notes:
            self.notes.append(note)

    @contextmanager
    def carrying(self, what: str) -> Iterator[None]:
        """What fails is noted, and the rest goes on."""
        try:
            yield
        except InputError as error:
            self.note(what, f"left out: {str(error).partition('. Known: ')[0]}")
