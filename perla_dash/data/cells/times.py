"""Columns of text to times: dates in common spellings, timestamps, months, weeks and years."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import epiweeks
import numpy as np
import pandas as pd

from perla_dash.data.cells.periods import without_remark, year_spans
from perla_dash.data.cells.steps import gathered
from perla_dash.data.files.tables import Table
from perla_dash.data.sources.marks import MISSING
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.data.vocabulary import Role, names_a_time
from perla_dash.errors import Ambiguity, InputError

# English, Portuguese, Spanish, Italian, French and German, by their first letters.
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz|apr abr avr|may mai mag|jun giu juin|jul lug juil|aug ago aou"
    "|sep set|oct out ott okt|nov|dec dez dic"
)
_MONTHS = {n: m for m, names in enumerate(_MONTH_NAMES.split("|"), 1) for n in names.split()}
_CLOCK = re.compile(
    r"(?i)(?:^|[T\s,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-])(\d\d):?(\d\d)?)?$"
)
_WEEK_WORD = r"(?:w|wk|week|ew|se|semana|kw)"
_WEEK = re.compile(rf"(?i)(\d{{4}})[-/ ,]*{_WEEK_WORD}[- ]*(\d\d?)")
_WEEK_FIRST = re.compile(rf"(?i){_WEEK_WORD}[- ]*(\d\d?)[-/ ,]+(\d{{4}})")
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/M]?(\d\d)")
_DAY_OR_MONTH_FIRST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PLAINLY_A_TIME = (
    r"(19[5-9]|20[0-4])\d(-\d\d.*|/\d\d?(/\d\d?)?| ?- ?\d+|-?[WQ]\d\d?|0[1-9]|1[0-2])?"
    r"|\d\d?[-/.]\d\d?[-/.]\d{4}"
)
_CLOCK_ONLY_DAY = dt.datetime(2000, 1, 1)


def read_times(table: Table, column: str, spec: DataSpec) -> pd.Index:
    """A column as timestamps (NaT in gaps), or as numbers (NaN in gaps) if it holds no dates."""
    codes, distinct = pd.factorize(table.cells[column])
    texts = [re.sub(r"^(\d+)\.0$", r"\1", text) for text in distinct.tolist()]
    weekly = _is_weekly(column)
    if year := year_column(table, column):
        joint = " week " if weekly else "-Q" if fold(column) == "quarter" else "-"
        parts = table.ids(column).str.removeprefix("Q")
        codes, distinct = pd.factorize(table.ids(year) + joint + parts)
        texts = distinct.tolist()
    try:
        times, unread = parse_times(texts, spec, weekly, serial_days="dat" in fold(column))
    except Ambiguity as doubt:
        question = f"{table.name}, column '{column}': {doubt.question}"
        raise Ambiguity(question, doubt.key, doubt.options) from None
    if unread.any():
        raise InputError(
            f"{table.where(column, unread[codes])}: this is not a time. Write dates like "
            "2020-04-03, months like 2020-04, weeks like 2020-W14 or years like 2020."
        )
    return gathered(times, spec)[codes]


def _is_weekly(column: str) -> bool:
    return bool(re.search(r"week|semana|^se$|^ew$|mmwr", fold(column)))


def year_column(table: Table, column: str) -> str | None:
    """The years that go with a column of bare weeks, months or quarters."""
    if not (_is_weekly(column) or re.fullmatch(r"quarter|month|mes|mese|mois|monat", fold(column))):
        return None
    year = next(filter(None, map(table.find, ("year", "ano", "anno", "jahr", "mmwr year"))), None)
    labels = pd.Series(table.cells[column].unique())
    return year if labels.str.fullmatch(r"\d\d?(\.0)?|[^\W\d]+|Q[1-4]").all() else None


def parse_times(
    texts: Sequence[str], spec: DataSpec, weekly: bool = False, serial_days: bool = False
) -> tuple[pd.Index, np.ndarray]:
    """The times, and which texts are neither a time nor a gap. A period is its first year."""
    spans = {} if weekly else year_spans(texts)
    texts = [str(spans[text][0]) if text in spans else without_remark(text) for text in texts]
    gap = np.array([bool(re.fullmatch(f"{MISSING}|-", text)) for text in texts], dtype=bool)
    given = [text for text, empty in zip(texts, gap, strict=True) if not empty]
    numeric = [bool(re.fullmatch(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?", text)) for text in given]
    packed = all(re.fullmatch(r"(19|20)\d\d[0-5]\d([0-3]\d)?", text) for text in given)
    if sum(numeric) > len(given) / 2 and not packed:
        numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce")
        numbers = numbers.astype(float).where(np.isfinite)
        unread = numbers.isna().to_numpy() & ~gap
        if serial_days and numbers.dropna().between(15_000, 80_000).all():  # a spreadsheet's days
            return pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")), unread
        return pd.Index(numbers), unread
    pairs = [found for text in given if (found := _YEAR_AND_NUMBER.fullmatch(text))]
    weekly = weekly or bool(spec.weeks) or any(int(found[2]) > 12 for found in pairs)
    day_first = _day_first(given, spec)
    times = pd.DatetimeIndex([_timestamp(text, spec, day_first, weekly) for text in texts])
    return times.as_unit("us"), times.isna() & ~gap


def times_if_any(table: Table, column: str, spec: DataSpec) -> pd.Index | None:
    """The distinct times of a column whose name or values say that it holds times, else None."""
    lenient = spec.replace(date_order=spec.date_order or "dmy", time_step=None)
    if not names_a_time(column) and table.role(column) is not Role.TIME:
        first = table.cells[column].head(200)
        if not first.str.fullmatch(_PLAINLY_A_TIME).all():
            return None
    if table.role(column) not in (Role.TIME, Role.CODE, Role.LIMIT, None):
        return None
    dates = [name for name in (year_column(table, column), column) if name]
    distinct = Table(table.name, table.cells[dates].drop_duplicates().head(5000))
    for each in (lenient, lenient.replace(date_order="mdy"), lenient.replace(weeks="iso")):
        try:
            times = read_times(distinct, column, each).dropna()
        except InputError:
            continue
        is_measured = not isinstance(times, pd.DatetimeIndex) and (times % 1 != 0).any()
        return times if len(times) and not is_measured else None
    return None


def bound(value: Any, key: str, times: pd.Index, spec: DataSpec) -> Any:
    """`data.start` or `data.end` in the terms of `times`. A year as the end means all of it."""
    if isinstance(value, dt.date):
        value = value.isoformat()
    parsed, unread = parse_times([str(value)], spec)
    if unread[0] or pd.isna(parsed[0]):
        raise InputError(
            f"{option(key)} cannot be {value!r}. Write a date like 2020-04-03, or a year."
        )
    if not isinstance(times, pd.DatetimeIndex):
        return parsed[0].year if isinstance(parsed, pd.DatetimeIndex) else parsed[0]
    if isinstance(parsed, pd.DatetimeIndex):
        return gathered(parsed, spec)[0]
    if not 1000 < parsed[0] < 9000:
        raise InputError(
            f"{option(key)} is {value!r}, but the table has dates. Write it as a date."
        )
    first, following = pd.Timestamp(int(parsed[0]), 1, 1), pd.Timestamp(int(parsed[0]) + 1, 1, 1)
    return following - pd.Timedelta(microseconds=1) if key == "end" else first


def _day_first(texts: list[str], spec: DataSpec) -> bool:
    found = [m for text in texts if (m := _DAY_OR_MONTH_FIRST.match(_WEEKDAY.sub("", text)))]
    if spec.date_order or not found:
        return spec.date_order != "mdy"
    day_first, month_first = (any(int(m[part]) > 12 for m in found) for part in (1, 3))
    if day_first or month_first:
        return day_first
    doubtful = next((m for m in found if int(m[1]) != int(m[3]) and m[2] != "."), None)
    if doubtful is None:
        return True
    raise Ambiguity(
        f"does the day or the month come first in {doubtful[0]}?",
        "date_order",
        {"dmy": "day first", "mdy": "month first"},
    )


def _timestamp(text: str, spec: DataSpec, day_first: bool, weekly: bool) -> dt.datetime | None:
    clock = _CLOCK.search(text)
    date = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    try:
        day = _date(date, spec, day_first, weekly) if date or not clock else _CLOCK_ONLY_DAY
    except Ambiguity:
        raise
    except (ValueError, OverflowError):
        return None
    if clock is None:
        return day
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half[0] in "pP")
    seconds = float(second.replace(",", "."))
    if hours > 24 or int(minute) > 59 or seconds >= 61:
        return None
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return day + dt.timedelta(hours=hours, minutes=int(minute) - zone, seconds=seconds)


def _date(text: str, spec: DataSpec, day_first: bool, weekly: bool) -> dt.datetime:
    """Raises ValueError for what is no date."""
    pair = _YEAR_AND_NUMBER.fullmatch(text)
    if week := _WEEK.fullmatch(text) or (pair if weekly else None):
        return _week_start(int(week[1]), int(week[2]), text, spec)
    if week := _WEEK_FIRST.fullmatch(text):
        return _week_start(int(week[2]), int(week[1]), text, spec)
    if pair:
        return dt.datetime(int(pair[1]), int(pair[2]), 1)
    if quarter := re.fullmatch(r"(\d{4})[- ]?Q([1-4])", text):
        return dt.datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if re.fullmatch(r"\d{8}", text):
        return dt.datetime(int(text[:4]), int(text[4:6]), int(text[6:]))
    if found := _DAY_OR_MONTH_FIRST.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        return dt.datetime(_year(found[4]), int(month), int(day))
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b", "", fold(text)))
    numbers, words = [p for p in parts if p.isdigit()], [p for p in parts if not p.isdigit()]
    if not words and len(numbers) in (2, 3):
        numbers = numbers if len(numbers[0]) == 4 or len(numbers) == 3 else numbers[::-1]
        if len(numbers[0]) == 4:
            return dt.datetime(int(numbers[0]), int(numbers[1]), int([*numbers, "1"][2]))
    named = len(words) == 1 and (_MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3]))
    if not named or len(numbers) not in (1, 2):
        raise ValueError(text)
    numbers = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return dt.datetime(_year(numbers[0]), named, int([*numbers, "1"][1]))


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else 1950 + (int(digits) + 50) % 100


def _week_start(year: int, week: int, text: str, spec: DataSpec) -> dt.datetime:
    system = spec.weeks or ("iso" if re.fullmatch(r"\d{4}-?W\d\d", text) else None)
    if system is None:
        raise Ambiguity(
            f"how are weeks such as '{text}' numbered?",
            "weeks",
            {"iso": "ISO weeks, from Monday", "cdc": "CDC or epidemiological weeks, from Sunday"},
        )
    return dt.datetime.combine(epiweeks.Week(year, week, system).startdate(), dt.time())
