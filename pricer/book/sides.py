"""Chains that have a call and a put on each row, unfolded to a row for each option."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricer.book.names import QUOTES, is_classic, match_headers

SIDES = ("call", "put")
_PRICED_BY = (*QUOTES, "vol")
_WORDS = re.compile(r"^(?i:calls?|puts?)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_]+|%")
_MARKS = {
    **dict.fromkeys(("c", "ce", "call", "calls"), "call"),
    **dict.fromkeys(("p", "pe", "put", "puts"), "put"),
}
_RENAMED_TWIN = re.compile(r"\.\d+$|_[xy]$")  # as pandas renames a header that is repeated


class Sides(NamedTuple):
    """For each column of the unfolded table: its header, and the columns that the call and the put take it from."""

    headers: list[object]
    calls: list[int]
    puts: list[int]

    @property
    def adds_type(self) -> bool:
        return len(self.headers) > len(self.calls)

    def unfold(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Each call is followed by its put. Column -1 is empty."""
        parts = [cells.reindex(columns=side).set_axis(range(len(side)), axis=1) for side in (self.calls, self.puts)]
        unfolded = pd.concat(parts).take(np.arange(2 * len(cells)).reshape(2, -1).T.ravel())
        if self.adds_type:
            unfolded[len(self.calls)] = pd.array(np.tile(SIDES, len(cells)), dtype="string[pyarrow]")
        return unfolded


def find_sides(headers: Sequence[object], above: Sequence[object] = ()) -> Sides | None:
    """Sides are told by marked headers, such as C_BID and P_BID, or by headers repeated on each side of the strike."""
    names = ["" if header is None else str(header).strip() for header in headers]
    marked = [_unmarked(name) for name in names]
    columns = {(side, name.lower()): column for column, (side, name) in enumerate(marked) if side}
    pairs = {
        (column, columns["put", name]): marked[column][1] or "option symbol"
        for (side, name), column in columns.items()
        if side == "call" and ("put", name) in columns
    }
    named = match_headers(headers)
    # Beside a type of its own, a row's call price and put price are more likely notes.
    if is_classic(named) or not _quotes_among(pairs, ("bid", "ask", "vol") if "option_type" in named else _PRICED_BY):
        twins = _twins(names)
        order = [side for cell in (*above, *names) if (side := _unmarked(str(cell)))[0] and not side[1]]
        strikes = [source.column for source in named.get("strike", ())]
        parts_sides = len(strikes) == 1 and all(left < strikes[0] < right for left, right in twins)
        has_types = "option_type" in match_headers(list(twins.values()))
        if not _quotes_among(twins, _PRICED_BY) or not (parts_sides or has_types or len(set(order)) == len(SIDES)):
            return None
        puts_first = bool(order) and order[0][0] == "put"
        pairs |= {(pair[::-1] if puts_first else pair): name for pair, name in twins.items()}
        # A quote that has no twin belongs to the side on which it stands.
        paired = {column for pair in pairs for column in pair}
        for column in {source.column for term in QUOTES for source in named.get(term, ())} - paired:
            is_left = column < min(right for _, right in twins)
            pairs[(column, -1) if is_left != puts_first else (-1, column)] = names[column]
    paired = {column for pair in pairs for column in pair}
    shared = {(column, column): header for column, header in enumerate(headers) if column not in paired}
    places = shared | pairs
    order_of_columns = sorted(places, key=lambda pair: (pair not in shared, max(pair)))
    own_type = "option_type" in match_headers(list(pairs.values()))
    unfolded = [places[pair] for pair in order_of_columns] + ["option_type"] * (not own_type)
    return Sides(unfolded, *map(list, zip(*order_of_columns, strict=True)))


def _unmarked(name: str) -> tuple[str | None, str]:
    """The side that a header's first or last word names, and the rest of it."""
    words = _WORDS.findall(name)
    for end in (0, -1) if words else ():
        if side := _MARKS.get(words[end].lower()):
            return side, " ".join(words[1:] if end == 0 else words[:-1])
    return None, name


def _twins(names: list[str]) -> dict[tuple[int, int], str]:
    """Columns whose header stands as often on the left as on the right."""
    columns: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        columns.setdefault(_RENAMED_TWIN.sub("", name).lower(), []).append(column)
    return {
        (left, right): _RENAMED_TWIN.sub("", names[left])
        for name, places in columns.items()
        if name and name != "unnamed: " and len(places) % 2 == 0
        for left, right in zip(places[: len(places) // 2], places[len(places) // 2 :], strict=True)
    }


def _quotes_among(pairs: dict[tuple[int, int], str], terms: Sequence[str]) -> bool:
    return not match_headers(list(pairs.values())).keys().isdisjoint(terms)
