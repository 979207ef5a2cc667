"""What the ledger keeps beside its trades, as named JSON values, with the changes that have yet to be stored."""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any


class Section(MutableMapping[str, Any]):
    """A value must be set again to be stored: a change made inside it is not seen."""

    def __init__(self) -> None:
        self.values_by_name: dict[str, Any] = {}
        self.changed: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        return self.values_by_name[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self.values_by_name[name] = value
        self.changed.add(name)

    def __delitem__(self, name: str) -> None:
        del self.values_by_name[name]
        self.changed.add(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.values_by_name)

    def __len__(self) -> int:
        return len(self.values_by_name)

    def put(self, name: str, value: Any) -> None:
        """Nothing is kept of an empty value."""
        if not value:
            self.pop(name, None)
        elif value != self.get(name):
            self[name] = value


class Records:
    """A record's full name is its section's, a colon, and its own."""

    def __init__(self, stored: Mapping[str, Any] | None = None) -> None:
        self._sections: dict[str, Section] = {}
        for full_name, value in (stored or {}).items():
            section, _, name = full_name.partition(":")
            self[section].values_by_name[name] = value

    def __getitem__(self, section: str) -> Section:
        return self._sections.setdefault(section, Section())

    def take_changes(self) -> dict[str, Any]:
        """Since the last call, by full name. A record that is gone has None."""
        changes: dict[str, Any] = {}
        for title, section in self._sections.items():
            changes |= {f"{title}:{name}": section.get(name) for name in section.changed}
            section.changed.clear()
        return changes
