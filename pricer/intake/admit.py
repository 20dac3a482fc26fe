"""The entrance: a user's contract and market become checked batches, and an error for each row that is refused."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricer.contracts import BarrierOption, Contract, Payoff, Vanilla
from pricer.curves import Curve, TermStructure
from pricer.dates import SAME_TIME, STEPS_A_YEAR, Schedule, is_serial
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.batch import Batch
from pricer.intake.checks import conflicts
from pricer.intake.screen import Screen
from pricer.intake.single import admit_one
from pricer.intake.tables import is_rebate_curve, read_payoff, read_rebate
from pricer.intake.terms import MAX_EXPIRY, TERMS, find_word, names_of, read_word
from pricer.intake.times import DividendsByRow, Today, conventions, is_empty, years_in
from pricer.market import Dividend, Market
from pricer.numerics.groups import split_by
from pricer.numerics.types import Floats, Ints, Mask, Number

_ONLY_ROW = np.zeros(1, dtype=np.int64)


@dataclass(slots=True)
class Intake:
    """Broadcast inputs. Rows are positions in the flattened `shape`; each is in one batch or in `errors`."""

    shape: tuple[int, ...]
    batches: list[tuple[Ints, Batch]]
    errors: dict[int, PricerError]
    quotes: Floats | None = None


def admit(
    contract: Contract,
    market: Market,
    method: str = "auto",
    *,
    ignore: str = "",
    quotes: Number = None,
    days_later: float = 0.0,
) -> Intake:
    """Check and broadcast. `ignore` names a market number that the verb does not use; `quotes` broadcast too.

    `days_later`, all dates and forwards stay where they are, and a contract whose expiry has passed expires at once.
    """
    if not isinstance(contract, Contract):
        raise KindError("contract", f"must be a contract such as pricer.Vanilla(...), got {contract!r}")
    if not isinstance(market, Market):
        raise KindError("market", f"must be a pricer.Market, got {market!r}")
    if not (ignore or days_later) and (batch := admit_one(contract, market, method)) is not None:
        return Intake((), [(_ONLY_ROW, batch)], {})
    numbers = {name: getattr(market, name) for name in Market.NUMBERS}
    numbers |= {name: getattr(contract, name) for name in contract.NUMBERS}
    if "window_end" in numbers:
        numbers["window_end"] = _none_as_never(numbers["window_end"])
    if ignore:
        numbers[ignore] = 1.0
    if ignore == "vol":
        numbers["price"] = quotes
    return _Call(contract, market, numbers, days_later).admit(method, has_spot=ignore != "spot")


class _Call:
    """What broadcasts goes through the screen, and the rest is read once for each group of rows."""

    def __init__(self, contract: Contract, market: Market, numbers: dict[str, Any], days_later: float) -> None:
        self.contract, self.market, self.days_later = contract, market, days_later
        self.curves = {name: numbers[name] for name in ("rate", "vol", "div_yield") if isinstance(numbers[name], Curve)}
        self.has_rebate_curve = is_rebate_curve(numbers.get("rebate"))
        numbers |= dict.fromkeys([*self.curves, *["rebate"] * self.has_rebate_curve], 0.0)
        dates = {name: getattr(contract, name) for name in names_of(type(contract)) if name in ("exercise", "watch")}
        self.listed = {name: given for name, given in dates.items() if not _holds_words(name, given)}
        self.words = [*contract.WORDS, *(name for name in dates if name not in self.listed)]
        given = numbers | {name: getattr(contract, name) for name in self.words}
        if market.valuation_date is not None:
            given["valuation_date"] = market.valuation_date
        self.screen = screen = Screen(given)
        self.counter, self.notation = conventions(market.day_count, market.calendar, market.valuation_date)
        now = None if market.valuation_date is None else screen.valuation_dates(self.notation)
        self.table = np.empty((len(numbers), len(screen.valid)))
        self.terms = dict(zip(numbers, self.table, strict=True))
        for name, row in self.terms.items():
            if TERMS[name].kind == "time":
                moments = screen.moments(name, self.notation)
                row.reshape(screen.shape)[...] = screen.years(name, moments, now, self.counter)
                if name == "expiry":
                    self.expiry_dates = moments
            else:
                row.reshape(screen.shape)[...] = screen.numbers(name)
        self.now = np.array(math.nan) if now is None else now
        paid: Any = market.dividends
        if not isinstance(paid, DividendsByRow):  # a zip must not be used up by the first group of rows
            paid = DividendsByRow(np.array(0), [(list(paid) or paid) if isinstance(paid, Iterator) else paid])
        self.paid, self.dividends = paid, dict[tuple[int, float], tuple[Dividend, ...]]()
        self.by_row = [np.broadcast_to(each, screen.shape) for each in (self.now, self.expiry_dates, paid.codes)]
        if days_later:
            passed = screen.spread(years_in(self.counter, self.now, days_later))
            for name in (name for name in self.terms if TERMS[name].kind == "time"):
                self.terms[name] -= passed
            np.maximum(self.terms["expiry"], 0.0, out=self.terms["expiry"])

    def admit(self, method: str, has_spot: bool) -> Intake:
        screen = self.screen
        intake = Intake(screen.shape, [], screen.errors, self.terms.get("price"))
        try:
            tables = self._tables()
        except InputError as error:
            screen.refuse(np.flatnonzero(screen.valid), error)
            return intake
        for words, members in screen.word_groups(self.words):
            for rows in self._alike_in_time(words, members):
                try:
                    batch = self._batch(words | tables, rows)
                except InputError as error:
                    screen.refuse(rows, error)
                    continue
                with np.errstate(invalid="ignore"):
                    for clash, argument, problem in conflicts(batch, method, has_spot):
                        if clash is True or (clash is not False and clash.any()):
                            screen.refuse(rows if np.ndim(clash) == 0 else rows[clash], InputError(argument, problem))
                if not (kept := screen.valid[rows]).all():
                    rows, batch = rows[kept], batch.take(kept)
                if rows.size:
                    intake.batches.append((rows, _simplified(batch)))
        return intake

    def _tables(self) -> dict[str, Any]:
        if isinstance(self.contract, Payoff):
            return {"payoff": read_payoff(self.contract.payoff)}
        if isinstance(self.contract, BarrierOption) and self.has_rebate_curve:
            expiry = self.terms["expiry"]
            return {
                "rebate": read_rebate(self.contract.rebate, float(expiry.max(initial=0.0, where=expiry <= MAX_EXPIRY)))
            }
        return {}

    def _alike_in_time(self, words: dict[str, str], rows: Ints) -> list[Ints]:
        """The rows, parted by whatever their tables and schedules depend on."""
        frequent = any(word in STEPS_A_YEAR for word in words.values())
        is_bermudan = "exercise" in self.listed or words.get("exercise") in STEPS_A_YEAR
        keys = [self.screen.spread(self.paid.codes)] if self.paid.codes.ndim else []
        if self.now.ndim and (frequent or self.listed or self.curves or not all(map(is_empty, self.paid.tables))):
            keys.append(self.screen.spread(self.now))
        if frequent and (dated := is_serial(self.expiry_dates)).any():
            keys.append(self.screen.spread(np.where(dated, self.expiry_dates, 0.0)))
        if is_bermudan and (start := self.terms["exercise_start"]).any():
            keys += [start, self.terms["expiry"]]
        if "window_end" in self.terms and (passed := _has_closed(self.terms)).any():
            keys.append(passed)
        return split_by(rows, keys)

    def _batch(self, shared: dict[str, Any], rows: Ints) -> Batch:
        kind = type(self.contract)
        now, expiry_date, code = (each.flat[rows[0]].item() for each in self.by_row)
        years_later = float(years_in(self.counter, np.array(now), self.days_later)) if self.days_later else 0.0
        today = Today(now, self.counter, self.notation, self.days_later, years_later)
        for name, word in shared.items():
            if isinstance(word, str) and word in STEPS_A_YEAR:
                on_dates = is_serial(expiry_date)
                shared[name] = (
                    today.trading_dates(name, word, expiry_date) if on_dates else Schedule(1 / STEPS_A_YEAR[word])
                )
        shared |= {name: today.listed(name, dates) for name, dates in self.listed.items()}
        numbers = self.table[: len(Market.NUMBERS) + len(kind.NUMBERS)]
        numbers = numbers if rows.size == numbers.shape[1] else np.ascontiguousarray(numbers[:, rows])
        curves = {name: today.curve(name, curve) for name, curve in self.curves.items()}
        if (key := (code, now if is_serial(now) else 0.0)) not in self.dividends:
            self.dividends[key] = today.dividends(self.paid.tables[code])
        batch = Batch(kind, shared, self.dividends[key], numbers, curves)
        for name in ("exercise_start", "window_start"):  # a date that has passed
            if name in kind.NUMBERS:
                np.maximum(batch[name], 0.0, out=batch[name])
        if "window_end" in kind.NUMBERS:
            if _has_closed(batch)[0]:
                shared["watch"], batch["window_end"][:] = Schedule(), math.inf
            batch["window_end"][batch["window_end"] >= batch["expiry"]] = math.inf
        return self._with_model(batch, rows)

    def _with_model(self, batch: Batch, rows: Ints) -> Batch:
        """With its model of dividends, or with the yield of a futures price."""
        model, future = read_word("dividend_model", self.market.dividend_model), self.market.future
        if model == "escrowed" and batch.kind is not Vanilla:
            raise InputError("dividend_model", f"escrowed is for vanillas, not for a {batch.kind.__name__} contract")
        if model == "escrowed" and any(dividend.share for dividend in batch.dividends):
            raise InputError("dividend_model", "escrowed is for cash dividends, not for a share of the spot")
        if not isinstance(future, int | np.bool_ | np.integer) or future not in (0, 1):
            raise KindError("future", f"must be True or False, got {future!r}")
        if not future:
            return replace(batch, dividend_model=model) if batch.dividends and model != "spot" else batch
        if batch.dividends:
            raise InputError("dividends", "must be empty for a future, whose price allows for them")
        has_yield = (batch["div_yield"] != 0) | ("div_yield" in batch.curves)
        self.screen.refuse(rows[has_yield], InputError("div_yield", "must be 0 for a future, whose yield is the rate"))
        batch["div_yield"][:] = batch["rate"]
        curves = {"div_yield": batch.curves["rate"]} if "rate" in batch.curves else {}
        return replace(batch, curves={**batch.curves, **curves})


def _simplified(batch: Batch) -> Batch:
    """The same contracts in their plainest terms, so that the fastest engine can take them."""
    expiry = batch["expiry"]
    curves: dict[str, TermStructure] = {}
    for name, curve in batch.curves.items():
        is_flat = len(set(curve.levels)) == 1
        batch[name][:] = curve.levels[0] if is_flat else curve.level(expiry)
        if not is_flat:
            curves[name] = curve
    batch.curves = curves
    if batch.dividends:  # one that follows expiry by rounding alone goes ex on it, for every engine alike
        times = np.array([dividend.time for dividend in batch.dividends])
        following = times.take(times.searchsorted(expiry), mode="clip")
        np.copyto(expiry, following, where=np.abs(following - expiry) < SAME_TIME)
    if "exercise_start" in batch.kind.NUMBERS and (start := batch["exercise_start"]).any():
        np.minimum(start, expiry, out=start)
        if isinstance(dates := batch.shared["exercise"], Schedule):
            times = dates.until(expiry[0])
            batch.shared["exercise"] = Schedule(listed=tuple(times[times > start[0] - SAME_TIME].tolist()))
        if dates != "american":
            start[:] = 0.0
    return batch


def _none_as_never(times: Any) -> Any:
    if isinstance(times, list | tuple):
        return [_none_as_never(time) for time in times]
    return math.inf if times is None else times


def _has_closed(terms: Batch | dict[str, Floats]) -> Mask:
    """Where a barrier's window lies in the past."""
    return (terms["window_end"] < 0) & (terms["window_start"] <= 0)


def _holds_words(name: str, given: Any) -> bool:
    """Whether `exercise` or `watch` holds words, which broadcast, rather than a list of dates."""
    if isinstance(given, str):
        return find_word(name, given) is not None
    try:
        items = np.asarray(given, dtype=object).ravel().tolist()
    except ValueError:
        return False
    return any(isinstance(item, str) and find_word(name, item) for item in items)
