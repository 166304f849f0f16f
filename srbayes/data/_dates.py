"""The ways in which people write a time. Each function takes a column's distinct cells."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

SECONDS_A_DAY = 86_400
SERIAL_OF_1970 = 25_569  # 1 January 1970 among a spreadsheet's day numbers

_SERIALS = (10_000, 80_000)  # 1927 to 2119
_UNIX_SECONDS = (1e8, 4.2e9)  # 1973 to 2103: smaller numbers are more likely a sequence
_DIGIT_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_DIGIT_YEARS = (1800, 2100)  # the years that such a run of digits may start with
_YEARS_AHEAD = 5  # how far in the future a year of two digits may be

# Hours ahead of UTC. A few of these names have other meanings, which differ by less than a day.
_ZONES: dict[str, float] = {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
_ZONES |= {"ET": -5, "CT": -6, "MT": -7, "PT": -8, "AKST": -9, "AKDT": -8, "HST": -10, "PDT": -7}
_ZONES |= {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3}
_ZONES |= {"BRT": -3, "SAST": 2, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9, "AWST": 8, "AEST": 10}
_ZONES |= {"AEDT": 11, "NZST": 12, "NZDT": 13, "IST": 5.5, "ACST": 9.5, "PST": -8}
_ZONE = rf"\b(?:{'|'.join(_ZONES)})\b"

_SEASON = re.compile(r"(\d{4})[-–/](\d\d|\d{4})")
_COUNTED = re.compile(r"([^\W\d]+)[ .#]*(\d+)")
_YEAR_LAST = r"^(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4})(?:,?[ T]+(.*))?$"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_SHORT_YEAR = (
    rf"(?i)^(\d\d?(?:[./-] ?\d\d?[./-] ?|[- ](?:{_MONTHS})[a-z]*[- ]))(\d\d)((?:[, T].*)?)$"
)
# Each of these states a year. Without one, the parser for free text would use today's.
_FREE_TEXT = (
    rf"(?i)^\d{{4}}[-/.]\d\d?[-/.]\d\d?\b|(?:{_MONTHS}).*\b\d{{4}}\b|^\d{{4}}\W+(?:{_MONTHS})"
)
_UNREADABLE = "is not a date or a number. Mend it, or name another column with time="


class BadTimeError(Exception):
    """The cell at `position` cannot be read. The caller knows which row that is."""

    def __init__(self, position: int, problem: str) -> None:
        self.position, self.problem = position, problem


def _reject(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise BadTimeError(int(bad.argmax()), problem)


def _text(cells: pd.Series) -> pd.Series:
    return cells.astype(str).fillna("").str.strip()


def _days(dates: pd.Series) -> np.ndarray:
    """Days since 1970, and NaN for no date. A time with no zone is taken as UTC."""
    moments = pd.to_datetime(dates, utc=True).dt.tz_localize(None).to_numpy("datetime64[us]")
    return (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def plain_numbers(cells: pd.Series, decimal: str, *, periods: bool) -> np.ndarray | None:
    """Numbers, durations in days, or `periods` such as 2019-20 and "Week 3". Otherwise None."""
    if cells.dtype.kind == "M":
        return None
    if cells.dtype.kind == "m":
        cells = cells / pd.Timedelta(days=1)
    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy(float)
    else:
        text = _text(cells)
        if decimal == ",":
            text = text.str.replace(",", ".")
        sample = text[text != ""].iloc[:1000]  # enough to tell, and quick on a column of dates
        if pd.to_numeric(sample, errors="coerce").notna().mean() < 0.5:
            return _numbered_periods(text) if periods else None
        numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    _reject(~np.isfinite(numbers), "is not a finite number, as the others are")
    return numbers


def _numbered_periods(text: pd.Series) -> np.ndarray | None:
    numbers, words = [], set()
    for cell in text:
        season, counted = _SEASON.fullmatch(cell), _COUNTED.fullmatch(cell)
        if season and (int(season[2]) - int(season[1])) % 100 == 1:
            numbers.append(float(season[1]))
        elif counted and not re.match(_MONTHS, cell.casefold()):
            numbers.append(float(counted[2]))
            words.add(counted[1].casefold())
        elif cell:
            return None
        else:
            numbers.append(np.nan)
    _reject(np.isnan(numbers), _UNREADABLE)
    return np.array(numbers) if len(words) <= 1 else None


def are_serials(numbers: np.ndarray) -> bool:
    return bool(_SERIALS[0] <= numbers.min() and numbers.max() <= _SERIALS[1])


def coded_dates(numbers: np.ndarray, *, strict: bool = True) -> np.ndarray | None:
    """Days since 1970 from digits such as 20230102 or from Unix time. None for other numbers.

    Among dates, a number that is not one is an error, or NaN if not `strict`.
    """
    for n_digits, pattern in _DIGIT_FORMATS.items():
        year = numbers // 10 ** (n_digits - 4)
        shaped = (_DIGIT_YEARS[0] <= year) & (year <= _DIGIT_YEARS[1]) & (numbers % 1 == 0)
        if shaped.mean() > 0.5:
            digits = pd.Series(np.where(shaped, numbers, 0).astype(np.int64)).astype(str)
            days = _days(pd.to_datetime(digits, format=pattern, errors="coerce"))
            # In a plain sequence, most numbers of this length are no date.
            if np.isfinite(days).mean() >= (0.5 if n_digits > 6 else 1):
                _reject(np.isnan(days) & strict, "is not a date, as the others are")
                return days
    for ticks_a_second in (1, 1e3, 1e6, 1e9):
        seconds = numbers / ticks_a_second
        if _UNIX_SECONDS[0] <= seconds.min() and seconds.max() <= _UNIX_SECONDS[1]:
            return seconds / SECONDS_A_DAY
    return None


def years(numbers: np.ndarray) -> np.ndarray:
    """Days since 1970 from years: 2020 is its first day, and 2020.5 its middle."""
    _reject((numbers < 1000) | (numbers > 9999), "is not a date or a year, as the data's times are")
    whole = (numbers // 1 - 1970).astype(np.int64).astype("datetime64[Y]")
    following = whole + np.timedelta64(1, "Y")
    start, end = (year.astype("datetime64[D]").astype(float) for year in (whole, following))
    return start + (numbers % 1) * (end - start)


def written_dates(
    cells: pd.Series, dayfirst: bool | None, usual: bool | None
) -> tuple[np.ndarray, bool | None]:
    """Days since 1970, and whether the day came first. `usual` settles what the cells cannot."""
    if cells.dtype.kind == "M":
        days = _days(cells)
        _reject(np.isnan(days), _UNREADABLE)
        return days, dayfirst
    text = _text(cells).str.replace(".??", ".01", regex=False)  # PGN's unknown month or day
    text, zones = _without_zones(text)
    text = _with_centuries(text)
    year_last = text.str.match(r"\d\d?[./-] ?\d\d?[./-]").to_numpy(bool)
    if year_last.any():
        parts = text[year_last].str.extract(_YEAR_LAST).dropna(subset=[0])
        dayfirst = _day_comes_first(parts, usual) if dayfirst is None else dayfirst
        text[parts.index] = _year_first(parts, bool(dayfirst))
    iso = text.where(text.str.match(r"\d{4}"))
    days = _days(pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce"))
    rest = np.flatnonzero(np.isnan(days))
    if len(rest):
        free = text.iloc[rest].str.contains(_FREE_TEXT).to_numpy(bool)
        if not free.all():
            raise BadTimeError(int(rest[free.argmin()]), _UNREADABLE)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about names of zones, which shift a time by hours
            dates = pd.to_datetime(text.iloc[rest], format="mixed", utc=True, errors="coerce")
        days[rest] = _days(dates)
    impossible = "is not a possible date"
    if year_last.any():
        impossible += f" with dayfirst={bool(dayfirst)}"
    _reject(np.isnan(days), impossible)
    return days - zones / 24, dayfirst


def _without_zones(text: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """The text less any zone's name, which pandas refuses, and that zone's hours ahead of UTC."""
    hours, named = np.zeros(len(text)), text.str.contains(_ZONE).to_numpy(bool)
    if named.any():
        timed = text[named].str.contains(":")  # a bare date stays on its day
        hours[named] = text[named].str.extract(f"({_ZONE})")[0].map(_ZONES) * timed
        text = text.str.replace(f" *{_ZONE}", "", regex=True)
    return text, hours


def _with_centuries(text: pd.Series) -> pd.Series:
    """Write out years of two digits: as recent as can be, unless that tears the column apart."""
    parts = text[text.str.match(r"\d\d?\D")].str.extract(_SHORT_YEAR).dropna(subset=[1])
    if parts.empty:
        return text
    latest = datetime.date.today().year + _YEARS_AHEAD
    years = latest - (latest - parts[1].astype(int)) % 100
    distinct = np.unique(years)
    gaps, span = np.diff(distinct, append=distinct[-1]), distinct[-1] - distinct[0]
    if 100 - gaps.max() < span / 2:  # as for 25 to 40, which are not 1932 to 2031
        years = years.where(years <= distinct[gaps.argmax()], years - 100)
    text = text.copy()
    text[parts.index] = parts[0] + years.astype(str) + parts[2]
    return text


def _day_comes_first(parts: pd.DataFrame, usual: bool | None) -> bool | None:
    """A number over 12 is a day. None if the order makes no difference."""
    leading, middle = parts[0].astype(int), parts[1].astype(int)
    for_day, for_month = (leading > 12).sum(), (middle > 12).sum()
    if for_day or for_month:
        return bool(for_day >= for_month)
    if usual is None and (leading != middle).any():
        raise BadTimeError(
            int((leading != middle).idxmax()),
            "could have the day or the month first. Write it as year-month-day, or read the data "
            "with dayfirst=True or dayfirst=False",
        )
    return usual


def _year_first(parts: pd.DataFrame, dayfirst: bool) -> pd.Series:
    day, month = (parts[0], parts[1]) if dayfirst else (parts[1], parts[0])
    date = parts[2] + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
    return (date + " " + parts[3].fillna("")).str.strip()
