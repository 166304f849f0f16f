"""The times of comparisons: kept as they were given, and parsed only when first used."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show, warn
from srbayes.data import _dates, _strays
from srbayes.data._rows import whole_if_possible


@dataclass(frozen=True)
class Clock:
    """How a time column maps to numbers: days since 1970 for dates, or else its own numbers."""

    is_dates: bool
    dayfirst: bool | None = None  # how the column wrote 01/02/2020, if it had such dates
    serial: bool = False  # whether it held a spreadsheet's day numbers

    def to_number(self, when: Any) -> float:
        """A time that a user gave: a date, a bare year, or a number in the column's own units."""
        cells = pd.Series([when], dtype=object)
        return float(TimeColumn(cells, None, None).parse(self).values[0])

    def to_values(self, numbers: Any) -> pd.Index:
        """Timestamps, or the numbers themselves."""
        numbers = np.atleast_1d(np.asarray(numbers, float))
        if not self.is_dates:
            return pd.Index(whole_if_possible(numbers))
        # Days in float64 do not resolve microseconds, so round the noise away.
        milliseconds = np.rint(numbers * _dates.SECONDS_A_DAY * 1000).astype("datetime64[ms]")
        return pd.DatetimeIndex(milliseconds).as_unit("us")


class Parsed(NamedTuple):
    clock: Clock
    values: np.ndarray
    describe: Callable[[int], str] | None = None  # a row and its cell, while those are known


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """Unparsed cells. `where(r)` names row r, and is None for a lone value from a user."""

    cells: pd.Series
    name: Any
    where: Callable[[int], str] | None
    dayfirst: bool | None = None
    decimal: str = "."

    def parse(self, like: Clock | None = None) -> Parsed:
        """Read the cells on a clock of their own, or on the clock `like`."""
        try:
            codes, cells = pd.factorize(self.cells, use_na_sentinel=False)
        except TypeError:  # lists, which are then refused by their text
            codes, cells = pd.factorize(self.cells.astype(str), use_na_sentinel=False)
        try:
            clock, values, _ = self._parse_distinct(pd.Series(np.asarray(cells)), like)
        except _dates.BadTimeError as error:
            self._refuse(int(np.argmax(codes == error.position)), error.problem)
        return Parsed(clock, values[codes], self._describe)

    def _describe(self, row: int) -> str:
        place = "" if self.where is None else f" at {self.where(row)}"
        return show(str(self.cells.iloc[row])) + place

    def _parse_distinct(self, cells: pd.Series, like: Clock | None) -> Parsed:
        dated = like is not None and like.is_dates  # then 2011-12 is a month, and not a season
        numbers = _dates.plain_numbers(cells, self.decimal, periods=not dated)
        if like is not None and not like.is_dates:
            if numbers is None:
                raise _dates.BadTimeError(0, "is not a number, as the data's times are")
            return Parsed(like, numbers)
        if numbers is None:
            dayfirst = self.dayfirst
            usual = None if like is None else like.dayfirst
            days, dayfirst = _dates.written_dates(cells, dayfirst, usual)
            return Parsed(like or Clock(True, dayfirst), days)

        if like is None:
            serial = "date" in str(self.name).casefold() and _dates.are_serials(numbers)
        else:
            serial = like.serial and _dates.are_serials(numbers)
        if serial:
            return Parsed(like or Clock(True, serial=True), numbers - _dates.SERIAL_OF_1970)
        coded = _dates.coded_dates(numbers)
        if coded is not None:
            return Parsed(like or Clock(True), coded)
        if like is None:
            return Parsed(Clock(False), numbers)
        return Parsed(like, _dates.years(numbers))

    def _refuse(self, row: int, problem: str) -> NoReturn:
        value = self.cells.iloc[row]
        what = f"{show(value)} {problem}"
        if pd.isna(value) is True or not str(value).strip():
            what = "is missing (empty or NaN)"
        if self.where is None:
            raise InputError(f"The time {what}.") from None
        place = self.where(row)
        raise InputError(
            f"{place[0].upper()}{place[1:]}, column {show(self.name)}: the time {what}."
        ) from None


def _refuse(message: str) -> NoReturn:
    raise InputError(message)


def _picked(times: "Times", chosen: np.ndarray, *like: Clock) -> Parsed:
    clock, values, describe = (times.on(*like) if like else times).joined()
    return Parsed(clock, values[chosen], describe and (lambda row: describe(chosen[row])))


@dataclass(frozen=True, eq=False)
class Times:
    """One time per entry of the records. Each part parses one source's, and can be pickled."""

    name: str
    requested: bool  # named with time=, and not merely recognised
    parts: tuple[Callable[[], Parsed], ...]

    @classmethod
    def known(cls, name: str, requested: bool, clock: Clock, values: np.ndarray) -> "Times":
        return cls(name, requested, (partial(Parsed, clock, values),))

    @classmethod
    def unreadable(cls, name: str, requested: bool, message: str) -> "Times":
        """Times that failed to parse before they were saved, and fail alike when used."""
        return cls(name, requested, (partial(_refuse, message),))

    def on(self, clock: Clock) -> "Times":
        """Times that have just been read, parsed as those of earlier data were."""
        parts = tuple(partial(parse, clock) for parse in self.parts)  # type: ignore[call-arg]
        return replace(self, parts=parts)

    def take(self, chosen: np.ndarray) -> "Times":
        """Some entries. The whole column still settles how they are read."""
        if "parsed" in vars(self):  # and so any warning has been given
            clock, values, _ = self.parsed
            return self.known(self.name, self.requested, clock, values[chosen])
        return replace(self, parts=(partial(_picked, self, chosen),))

    def followed_by(self, other: "Times") -> "Times":
        requested = self.requested or other.requested
        return replace(self, requested=requested, parts=self.parts + other.parts)

    def joined(self) -> Parsed:
        """Every part's times, one after another."""
        clocks, values, describers = zip(*(parse() for parse in self.parts), strict=True)
        if len({clock.is_dates for clock in clocks}) > 1:
            raise InputError(
                "The data was joined from a source with dates and one with plain numbers as its "
                "times. Give both the same kind with time=."
            )

        def describe(row: int) -> str:
            starts = np.cumsum([0, *map(len, values)])
            part = int(np.searchsorted(starts, row, "right")) - 1
            return describers[part](row - starts[part]) if describers[part] else ""

        clock = clocks[0] if len(set(clocks)) == 1 else Clock(is_dates=True)
        return Parsed(clock, np.concatenate(values), describe if any(describers) else None)

    @cached_property
    def parsed(self) -> Parsed:
        clock, values, describe = self.joined()
        if describe is not None:
            self._warn_of_strays(Parsed(clock, values), describe)
        return Parsed(clock, values)

    @cached_property
    def present(self) -> float:
        """The time that "now" means: the last, unless that is a stray."""
        return _strays.present(self.parsed.values, self.parsed.clock.is_dates)

    def _warn_of_strays(self, parsed: Parsed, describe: Callable[[int], str]) -> None:
        clock, values, _ = parsed
        strays = _strays.mistyped(values, clock.is_dates)
        places = [place for place in map(describe, np.flatnonzero(strays)[:3]) if place]
        if not places:
            return
        rest = values[~strays]
        first, last = clock.to_values([rest.min(), rest.max()]).astype(str)
        how = f"far from the rest, which run from {first} to {last}"
        if np.ptp(rest) == np.ptp(values):
            how = "far from the neighbouring rows, which are in order"
        advice = "With drift, a mistyped time moves every score."
        if (now := _strays.present(values, clock.is_dates)) < values.max():
            when = clock.to_values(now).astype(str)[0]
            advice = f"Check for a slip. With drift, scores are shown as of {when}."
        warn(
            f"Column {show(self.name)} has {counted(strays.sum(), 'time')} {how}: "
            f"{', '.join(places)}. {advice}"
        )
