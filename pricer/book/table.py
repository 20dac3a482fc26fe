"""The form of a book: its header among the titles, its sections, and the rows that are no positions."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pricer.book.columns import NOTHING, UNKNOWN, Asset, as_texts, matches, plain_numbers, read_cell
from pricer.book.listings import Listing, read_option, read_section
from pricer.book.names import find_candidates, is_classic, match_headers
from pricer.book.sides import find_sides
from pricer.errors import InputError, PricerError
from pricer.intake.notation import Notation, is_number, number_readings, tidy
from pricer.intake.terms import letters
from pricer.numerics.types import Mask

SEARCHED_ROWS = 100
BLOCK_ROWS, _BLOCK_CELLS = 20_000, 400_000  # read at a time
# Beside the cells, which stand under their column numbers, a table gives each row a remark and a section.
REMARK, SECTION = "remark", "section"
# A position has no remark, unless that is a fault of its row as a whole.
EMPTY, NO_POSITION = "empty row", "not a position"

_MEANING = re.compile(r"[^\W_]|[%$€£¥]")
_TOTAL_OR_CASH = re.compile(r"^cash\b|\b(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|gesamt)\b")
_ONLY_TOTAL = re.compile(r"(?i:(grand |sub-? ?)?(totals?|totale|totaal|summe|gesamt)):?|Sum:?")  # SUM is a ticker
_UNIT = re.compile(r"[%$€£¥]|\b(usd|eur|gbp|chf|jpy|years?|yrs?|months|weeks|days|decimal|percent|p\.?a|units?)\b")
_LEVELS_OF_DETAIL = ("levelofdetail", "datadiscriminator")  # a position may be followed by the lots that make it up
# A row with a number under the first of these that the book has is a position, and needs no closer look.
_TELLING_TERMS = ("rate", "strike", "quote", "last", "bid", "spot", "quantity")

Row: TypeAlias = list[Any]


class Header(NamedTuple):
    """Of two candidates, the greater is the likelier header."""

    is_classic: bool
    is_complete: bool  # whether it names enough to head a table of positions
    named: int
    row: int


def find_header(rows: Sequence[Sequence[Any]]) -> Header:
    """The first row that is complete, or else the one that names most terms."""
    best = Header(False, False, 0, 0)
    for index, cells in enumerate(rows[:SEARCHED_ROWS]):
        named = match_headers(cells)
        columns = {source.column for sources in named.values() for source in sources}
        count = min(len(named), len(columns))
        if is_classic(named):
            return Header(True, True, count, index)
        if not best.is_complete:
            is_complete = count >= 3 and ("strike" in named or "quantity" in named)
            best = max(best, Header(False, is_complete, count, index), key=lambda header: header[:-1])
    return best


def as_frame(rows: Sequence[Row], least_width: int = 0) -> pd.DataFrame:
    """Cells as they are, under their column numbers, with short rows filled out by None."""
    width = max(least_width, max(map(len, rows), default=0))
    return pd.DataFrame([row + [None] * (width - len(row)) for row in rows], columns=range(width), dtype=object)


def in_blocks(rows: Iterable[Row]) -> Iterator[pd.DataFrame]:
    block: list[Row] = []
    width = 0
    for row in rows:
        block.append(row)
        width = max(width, len(row))
        if len(block) == BLOCK_ROWS or len(block) * width >= _BLOCK_CELLS:
            yield as_frame(block)
            block, width = [], 0
    if block:
        yield as_frame(block)


def rows_of(cells: pd.DataFrame) -> list[Row]:
    return cells.astype(object).to_numpy(na_value=None, copy=True).tolist()


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def says_nothing(cell: object) -> bool:
    """Whether a cell is empty or a mere rule, such as -----."""
    return cell is None or (isinstance(cell, str) and not _MEANING.search(cell))


class Table:
    """`headers` and `candidates` are those of the arranged cells, in which a row holds one position."""

    HEAD_ROWS = 10 * SEARCHED_ROWS  # enough to find the header among, empty rows included

    def __init__(self, header: Sequence[Any], chosen: Mapping[str, str], titles: Sequence[Row] = ()) -> None:
        self.titles = [row for row in titles if not all(map(says_nothing, row))]
        self.typed_header, self.header_row, self.chosen = list(header), len(titles), chosen
        self.sides = find_sides(header, self.titles[-1] if self.titles else ())
        self.headers = self.sides.headers if self.sides else list(header)
        self.candidates = find_candidates(self.headers, chosen)
        self.is_classic = is_classic(self.candidates) and not self.sides
        terms = {term: sources for term, sources in self.candidates.items() if term != "market_value"}
        columns = {source.column for sources in terms.values() for source in sources}
        self._term_columns = sorted({typed for column in columns for typed in self._typed_columns(column)})
        telling = [terms[term][0].column for term in _TELLING_TERMS if term in terms]
        self._telling = next((typed for column in telling for typed in self._typed_columns(column)), None)
        self._section: dict[str, str] = {}
        self._opens_section = self._has_summaries = False
        self._levels = [column for column, name in enumerate(header) if letters(str(name)) in _LEVELS_OF_DETAIL]
        for title, *others in ([cell for cell in row if not is_blank(cell)] for row in self.titles):
            if not others and (section := read_section(str(title), is_above_header=True)):
                self._enter(str(title), section)

    @classmethod
    def find(cls, rows: Sequence[Row], chosen: Mapping[str, str]) -> tuple["Table", int]:
        """The table that the first rows of a file or a range begin, and the row at which its positions start."""
        filled = [index for index, row in enumerate(rows) if not all(map(says_nothing, row))][:SEARCHED_ROWS]
        if not filled:
            return cls([], chosen), len(rows)
        term_of = {tidy(header): term for term, header in chosen.items()}
        top, *below = filled[find_header([[term_of.get(tidy(str(c)), c) for c in rows[i]] for i in filled]).row :]
        table = cls(rows[top], chosen, rows[:top])
        if not (below and table._holds_units(rows[below[0]])):
            return table, top + 1
        table = cls([_with_unit(*pair) for pair in zip_longest(rows[top], rows[below[0]])], chosen, rows[:top])
        table.typed_header = rows[top]
        return table, below[0] + 1

    def arrange(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The next rows of the book, a position to a row, with their remarks and sections."""
        remarks, sections = np.full((2, len(cells)), "", dtype=object)
        sections[:] = self._title
        doubtful = np.flatnonzero(~self._are_positions(cells))
        following = 0
        for place, row in zip(doubtful.tolist(), rows_of(cells.iloc[doubtful]), strict=True):
            title = self._title
            self._opens_section &= place == following
            remarks[place], following = self._judge(row), place + 1
            if self._title != title:
                sections[place:] = self._title
            if not remarks[place] and self._opens_section:
                self._opens_section = False
                # Under a ticker, some brokers list the stock itself first, by the name of its company.
                sections[place] += " stock" * (not any(map(read_option, row)))
        for column in self._levels:
            levels = cells[column].astype(str).str.lower().to_numpy(dtype=object, na_value="")
            self._has_summaries |= bool((levels == "summary").any())
            remarks[(levels == "lot") & self._has_summaries] = NO_POSITION
        if self.sides:
            cells, remarks, sections = self.sides.unfold(cells), remarks.repeat(2), sections.repeat(2)
        texts = {REMARK: remarks, SECTION: sections}
        return cells.assign(**{name: pd.array(text, dtype="string[pyarrow]") for name, text in texts.items()})

    @property
    def _title(self) -> str:
        return "; ".join(dict.fromkeys(self._section.values()))

    def _typed_columns(self, column: int) -> list[int]:
        """Where a column of the arranged cells comes from."""
        if not self.sides:
            return [column]
        return [typed for side in (self.sides.calls, self.sides.puts) for typed in side[column:][:1] if typed >= 0]

    def _are_positions(self, cells: pd.DataFrame) -> Mask:
        if self._telling is None or "strike" not in self.candidates:  # the stocks among symbols need a look too
            return np.zeros(len(cells), dtype=bool)
        is_sure = ~np.isnan(plain_numbers(cells[self._telling], "."))
        if not is_sure.all() and (texts := as_texts(cells[self._telling])) is not None:
            is_sure |= matches(texts, r"^ ?\$?-?\d[\d.,]* ?%?$")
        labels = as_texts(cells[0])
        return is_sure if labels is None else is_sure & ~matches(labels, r"(?i)tota|sum|gesamt")

    def _judge(self, row: Row) -> str:
        """A row's remark. A title also begins a section, and whatever may be a title ends one."""
        filled = [cell for cell in row if not says_nothing(cell)]
        if not filled:
            return EMPTY
        terms = [cell for cell in self._terms(row) if not isinstance(cell, str) or tidy(cell) not in NOTHING + UNKNOWN]
        labels = [cell for cell in filled[:1] + terms[:1] if isinstance(cell, str)]
        if any(_TOTAL_OR_CASH.search(tidy(label)) and not self._names_position(row, label) for label in labels):
            return NO_POSITION
        if any(map(_is_numeric, terms)) or any(map(read_option, terms or filled)):
            if "strike" in self.candidates and not any(map(_is_numeric, self._cells(row, "strike"))):
                self._enter("", None)
            return ""
        if len(terms) > 1 and find_header([row]).is_complete:
            self._check_repeated(row)
            return EMPTY
        title = str((terms or filled)[0])
        self._enter(title, read_section(title) if len(terms) <= 1 else None)
        return "" if len(terms) > 1 and self.is_classic else NO_POSITION

    def _terms(self, row: Row) -> list[Any]:
        return [row[column] for column in self._term_columns if column < len(row) and not says_nothing(row[column])]

    def _cells(self, row: Row, term: str) -> list[Any]:
        """Those under the headers that may name a term."""
        columns = (typed for source in self.candidates.get(term, ()) for typed in self._typed_columns(source.column))
        return [row[column] for column in columns if column < len(row)]

    def _names_position(self, row: Row, label: str = "") -> bool:
        """One in the shares of Total SE has an option type, a contract, a symbol or a price. A total may sum prices."""
        terms = ("contract", "option_type", *(() if _ONLY_TOTAL.fullmatch(label.strip()) else ("quote", "last")))
        values = (read_cell(term, "", Notation(), it) for term in terms for it in self._cells(row, term) if it != label)
        return any(not isinstance(value, PricerError | Asset | None) for value in values) or any(map(read_option, row))

    def _enter(self, title: str, section: Listing | None) -> None:
        """A title holds until another states the same term, or until one that is not understood."""
        if section is None:
            self._section = {}
        else:
            self._section = self._section | {term: title.strip() for term, value in section._asdict().items() if value}
        self._opens_section = bool(section and section.underlying)

    def _holds_units(self, row: Row) -> bool:
        """Whether the row under the header has no contract and no number, but a word such as % under some term."""
        cells = self._terms(row)
        if not all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in cells):
            return False
        return any(_UNIT.search(tidy(cell)) for cell in cells) and not self._names_position(row)

    def _check_repeated(self, row: Row) -> None:
        """As where files were joined. Under a header that differs, the rows would be read from the wrong columns."""
        if _labels(row) != _labels(self.typed_header):
            where = ", ".join(_labels(row).values())
            raise InputError(
                "book", f"has a second table, headed {where}; give it the same header or a file of its own"
            )


def _is_numeric(cell: object) -> bool:
    return is_number(cell) or (isinstance(cell, str) and bool(number_readings(tidy(cell))))


def _labels(header: Row) -> dict[int, str]:
    return {column: tidy(str(cell)) for column, cell in enumerate(header) if not is_blank(cell)}


def _with_unit(header: object, unit: object) -> object:
    text = "" if is_blank(unit) else str(unit).strip(" ()[]-")
    return f"{header} ({text})" if text and not is_blank(header) else header
