"""XML whose reader remembers what it has read, so that no term can be dropped in silence."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NoReturn, TypeVar
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ...market_data.problems import InputError, printable, quoted
from ...market_data.readers.cells import parse_day
from ...market_data.readers.text import read_text

Value = TypeVar("Value")

MOST_BYTES = 256 << 20
MONTH_FIRST = re.compile(r'^[ \t"]*(0?[1-9]|1[0-2])[-/](1[3-9]|[23]\d)[-/]\d', re.MULTILINE)
_MOST_DEPTH = 40
_FLAGS = dict.fromkeys(("true", "y", "yes", "1"), True) | dict.fromkeys(("false", "n", "no", "0"), False)


def read_xml(path: Path) -> "Node":
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path.name}: it is over {MOST_BYTES >> 20} MB. Split it into several files")
    # The bytes decide the encoding: an editor that saves another leaves the declaration as it was.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", read_text(path))
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path.name}: it declares XML entities, which are not expanded. Remove its DOCTYPE") from None
    except ParseError as error:
        raise InputError(f"{path.name}: not valid XML: {error}") from None
    level = [root]
    for _ in range(_MOST_DEPTH):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"{path.name}: its elements are nested over {_MOST_DEPTH} deep")
    return Node(root, "", set())


class Node:
    """An element, or the lack of one. An empty element is lacking. `path` names it in messages."""

    __slots__ = ("_read", "element", "path")

    def __init__(self, element: Element | None, path: str, read: set[object]) -> None:
        self.element, self.path, self._read = element, path, read

    def __bool__(self) -> bool:
        return self.element is not None and bool(len(self.element) or self._text or self.element.attrib)

    def __getitem__(self, path: str) -> "Node":
        """The first such child. A second is left unread."""
        found = None if self.element is None else self.element.find(path)
        return Node(found, f"{self.path}/{path}".lstrip("/"), self._read)

    def __iter__(self) -> Iterator["Node"]:
        return iter(self.all("*"))

    @property
    def tag(self) -> str:
        return "" if self.element is None else self.element.tag

    @property
    def _text(self) -> str:
        return "" if self.element is None else (self.element.text or "").strip()

    def all(self, path: str) -> list["Node"]:
        found, folder = [] if self.element is None else self.element.findall(path), path.rpartition("/")[0]
        nodes = (Node(one, "/".join(filter(None, (self.path, folder, one.tag))), self._read) for one in found)
        return [node for node in nodes if node]

    def as_root(self) -> "Node":
        """Paths start afresh from here."""
        return Node(self.element, "", set())

    def named(self, path: str) -> "Node":
        """Under another path. What is read of it still counts as read in its document."""
        return Node(self.element, path, self._read)

    def without(self, tag: str) -> "Node":
        """As if it had no such child. What is read of the others still counts as read."""
        if self.element is None:
            return self
        (rest := Element(self.element.tag, self.element.attrib)).extend(one for one in self.element if one.tag != tag)
        return Node(rest, self.path, self._read)

    def peek(self) -> str:
        """Its text, which does not thereby count as read."""
        return self._text

    def accept(self, *values: str) -> None:
        """It counts as read only if it says one of these."""
        if self._text.lower() in map(str.lower, values):
            self.text("")

    @property
    def is_touched(self) -> bool:
        """Whether anything in it has been read, other than an id."""
        return self.element is not None and any(
            one in self._read or any((one, name) in self._read for name in ("", *one.attrib) if name != "id")
            for one in self.element.iter()
        )

    def attribute(self, name: str) -> str:
        self._read.add((self.element, name))
        return "" if self.element is None else self.element.get(name, "").strip()

    def text(self, default: str | None = None) -> str:
        self._read.add((self.element, ""))
        if self._text:
            return self._text
        if default is None:
            self.fail(
                "it is missing" + "".join(f", and {printable(one.tag)} is not modelled" for one in list(self)[:1])
            )
        return default

    def number(self, default: float | None = None) -> float:
        if not self._text and default is not None:
            return default
        text = self.text()
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) or not math.isfinite(float(text)):
            self.fail(f"{quoted(text)} is not a number")
        return float(text)

    def count(self, default: int | None = None) -> int:
        if (value := self.number(default)) % 1:
            self.fail(f"{value:g} is not a whole number")
        return int(value)

    def day(self, attribute: str = "") -> int:
        text = self.attribute(attribute) if attribute else self.text()
        if MONTH_FIRST.match(text):  # beside it, 03/04/2031 would be misread
            self.fail(f"{quoted(text)} has its month first. Write dates as 2031-04-03")
        try:
            return parse_day(re.sub(r"(?<=\d{4}-\d\d-\d\d)(Z|[-+]\d\d:\d\d)$", "", text), True)
        except InputError as error:
            self.fail(str(error))

    def choice(self, choices: Mapping[str, Value], default: Value | None = None) -> Value:
        if not self._text and default is not None:
            return default
        text = self.text().lower()
        for name, value in choices.items():
            if name.lower() == text:
                return value
        self.refuse()

    def flag(self, default: bool | None = False) -> bool:
        return self.choice(_FLAGS, default)

    def only(self, *allowed: str) -> None:
        """It may be lacking, or say one of these."""
        self.choice(dict.fromkeys(allowed, True), True)

    def ignore(self, *paths: str) -> None:
        """These children, or with none the element itself, have no bearing on a value."""
        self._read.update(one.element for one in ([n for path in paths for n in self.all(path)] if paths else [self]))

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{printable(self.path)}: {cause}")

    def refuse(self, detail: str = "") -> NoReturn:
        self.fail(f"{detail or (quoted(self._text) if self._text else 'this term')} is not modelled")

    def unread(self, in_full: bool = False) -> list[str]:
        """The paths of what has been neither read nor ignored. Unless `in_full`, an untouched part has only one."""
        element = self.element
        if element is None or element in self._read:
            return []
        found = [self.path] if self._text and (element, "") not in self._read else []
        for name in element.attrib:
            if (element, name) not in self._read and name != "id" and not re.search(r"^\{|Scheme$", name):
                found.append(f"{self.path}@{name}")
        below = [path for child in self for path in child.unread(in_full)]
        if below and self.path and not in_full and not any(self._was_touched(one) for one in element.iter()):
            return [self.path]
        return list(dict.fromkeys(found + below))

    def _was_touched(self, element: Element) -> bool:
        return element in self._read or any((element, name) in self._read for name in ("", *element.attrib))

    def require_all_read(self) -> None:
        if unread := self.unread():
            names = ", ".join(map(printable, unread[:8])) + (f" and {len(unread) - 8} more" if unread[8:] else "")
            raise InputError(f"{names}: {'these terms are' if unread[1:] else 'this term is'} not modelled")
