"""Where each book's day starts."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..risk.book_tree import Row


@dataclass(frozen=True, slots=True)
class Close:
    """The day before, by book: its last PV, the cash paid overnight and in all, and the books that lacked a trade."""

    pv: dict[str, float]
    cash: dict[str, float]
    cash_to_date: dict[str, float]
    lacking: list[str]


@dataclass(frozen=True, slots=True)
class Baseline:
    """`opening` is each book's PV on the day's opening market. After a roll, the day starts from the `close`."""

    version: int
    opening: dict[str, float]
    lacking: list[str] = field(default_factory=list)
    close: Close | None = None

    @classmethod
    def struck(cls, version: int, books: Iterable[Row], close: Close | None) -> "Baseline":
        books = list(books)
        lacking = {row["book"] for row in books if not row["complete"]}.union(close.lacking if close else ())
        return cls(version, {row["book"]: row["pv"] or 0.0 for row in books}, sorted(lacking), close)

    @classmethod
    def from_json(cls, fields: Row) -> "Baseline":
        return cls(
            fields["version"], fields["opening"], fields["lacking"], fields["close"] and Close(**fields["close"])
        )

    def carry(self, book: str) -> float:
        """What the night brought: the opening PV and the cash received, less the closing PV."""
        if self.close is None:
            return 0.0
        return self.opening.get(book, 0.0) + self.close.cash.get(book, 0.0) - self.close.pv.get(book, 0.0)


def with_pnl(row: Row, baseline: Baseline | None) -> Row:
    """Adds to a book's row. `cash` is all that it has been paid in the rolls since the desk's own date."""
    book = row["book"]
    row["pnl"], row["pnl_complete"], row["cash"] = None, False, 0.0
    if baseline and row["pv"] is not None:
        row["pnl"] = row["pv"] - baseline.opening.get(book, 0.0) + baseline.carry(book)
        row["pnl_complete"] = row["complete"] and book not in baseline.lacking
        row["cash"] = baseline.close.cash_to_date.get(book, 0.0) if baseline.close else 0.0
    return row
