"""Numbers and times as people write them in a table's cells."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

NANOSECONDS = 10**9
# Units of time, and how many of them make a second.
TIME_UNITS: dict[str, Fraction | int] = {
    'h': Fraction(1, 3600),
    'min': Fraction(1, 60),
    's': 1,
    'ms': 10**3,
    'us': 10**6,
    'ns': 10**9,
}
# Stamps are kept as 64-bit nanoseconds, as in a bag.
MAX_STAMP = 2**63 - 1

_MISSING = frozenset(
    {'', 'nan', '-nan', 'na', 'n/a', '#n/a', 'null', 'none', '-', '\u2013', '\u2014'}
)
# The exponent is bounded so that exact arithmetic on a cell stays cheap.
_PLAIN = re.compile(r'[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?0*\d{1,3})?|[+-]?inf(inity)?', re.I | re.A)
# In 1,234 and 1.234, the mark may be a decimal mark or a thousands separator.
_TWO_READINGS = re.compile(r'[+-]?[1-9]\d{0,2}([.,])\d{3}')
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019\u00a0\u202f])\d{3}(?:\2\d{3})*)([.,]\d*)?")
_ISO_TIME = re.compile(
    r'(\d{4})[-/_.]?(\d\d)[-/_.]?(\d\d)[-T_$ ]\s*(\d\d?)'
    # A hyphen after the minutes starts a zone, unless there is one before them too.
    r'(?:(-)|[:_.]?)(\d\d)(?:(?(5)-|[:_.]?)(\d\d)(?:[.,](\d{1,30}))?)?'
    r'\s*(?:(?:Z|UTC|GMT)?(?:([+-])(\d\d)(?::?(\d\d))?)?)',
    re.I | re.A,
)
_TIME_OF_DAY = re.compile(r'(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d{1,30})?)', re.A)
# Typeset minus signs, and the full-width signs and digits of East Asian keyboards.
_TO_ASCII = {0x2212: '-', 0x2013: '-'} | {0xFEE0 + code: chr(code) for code in range(0x2B, 0x3A)}
_LOCAL_DATE = re.compile(r'\d{1,2}[./-]\d{1,2}[./-]\d{2,4}\b')
_EPOCH = datetime(1970, 1, 1)


class CellError(ValueError):
    """A cell cannot be read. The table adds the file, line and column."""


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark, '.' or ',', that these cells show; '' if they leave it open."""
    votes = {'.': 0, ',': 0}
    for cell in cells:
        mark = max(votes, key=cell.rfind)
        if cell.count(mark) == 1 and not _TWO_READINGS.fullmatch(cell):
            votes[mark] += is_number(cell)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ''


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return bool(_PLAIN.fullmatch(_normalized(cell)))


def number_text(cell: str, mark: str) -> str:
    """Return the cell as text that `float` and `Decimal` read; 'nan' where it marks no value.

    Args:
        cell: the text, without surrounding space.
        mark: the table's decimal mark, or '' where it is not known.
    """
    if mark != ',' and _PLAIN.fullmatch(cell):
        return cell
    if cell.lower() in _MISSING:
        return 'nan'
    if (match := _TWO_READINGS.fullmatch(cell)) and match[1] != mark:
        raise CellError(
            f'{cell!r} is ambiguous: {match[1]!r} may mark decimals or thousands here. '
            'Save the table with one decimal mark and no thousands separators'
        )
    text = _normalized(cell)
    if not _PLAIN.fullmatch(text):
        raise CellError(f'{cell[:40]!r} is not a number')
    return text


def exact_seconds(cell: str, mark: str, per_second: Fraction | float) -> Decimal:
    """Return a time, not rounded to a float: a number of some unit, a date and time, or h:mm:ss.

    A time with no zone is UTC. The result is NaN where the cell marks no value.
    """
    if match := _ISO_TIME.fullmatch(cell):
        return _iso_seconds(match)
    if match := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(match[1]) + 60 * int(match[2]) + Decimal(match[3].replace(',', '.'))
    count, seconds = per_second.as_integer_ratio()
    try:
        return Decimal(number_text(cell, mark)) * seconds / count
    except CellError:
        if _LOCAL_DATE.match(cell):
            raise CellError(
                f'{cell[:40]!r} does not show the order of day and month. '
                'Write it as 2024-02-01T12:00:00'
            ) from None
        if ':' in cell:
            raise CellError(f'{cell[:40]!r} is not a time such as 2024-02-01T12:00:00') from None
        raise


def parse_stamp(cell: str, mark: str, per_second: Fraction | float = 1) -> int:
    """Return a stamp in nanoseconds."""
    seconds = exact_seconds(cell, mark, per_second)
    if not seconds.is_finite():
        raise CellError(f'{cell!r} is not a time' if cell else 'it is empty')
    if abs(seconds) * NANOSECONDS > MAX_STAMP:
        raise CellError(
            f'{cell[:40]!r} is out of range. If it is not in seconds, give `stamp_unit`'
        )
    return round(seconds * NANOSECONDS)


def format_stamp(stamp: int) -> str:
    """Return nanoseconds as seconds with nine decimals."""
    seconds, rest = divmod(abs(stamp), NANOSECONDS)
    return f'{"-" if stamp < 0 else ""}{seconds}.{rest:09d}'


def as_text(text: str) -> str:
    """Return a cell that a spreadsheet shows as this text, and not as a formula, number or date.

    Where needed it starts with an apostrophe, which the tables' readers take off again.
    """
    looks_like_value = re.fullmatch(
        r'true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-./ ]?\d+', text, re.I
    )
    return text if not text or (text[0].isalpha() and not looks_like_value) else f"'{text}"


def from_text(cell: str) -> str:
    """Undo `as_text`, and the ="007" that people type to the same end."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if len(cell) > 2 and cell[0] == cell[-1] == "'" and "'" not in cell[1:-1]:
        return cell[1:-1]
    return cell.removeprefix("'")


def label_text(cell: str) -> str:
    """Return an event's name. pandas writes 1.0 for 1 in a column that has gaps."""
    return re.sub(r'^(\d+)[.,]0$', r'\1', from_text(cell))


def _normalized(cell: str) -> str:
    """Return a number with ASCII signs, no thousands separators, and a decimal point."""
    text = from_text(cell).translate(_TO_ASCII)
    match = _GROUPED.fullmatch(text)
    if match and not _TWO_READINGS.fullmatch(text) and (match[3] or '?')[0] != match[2]:
        text = match[1].replace(match[2], '') + (match[3] or '')
    return text.replace(',', '.')


def _iso_seconds(match: re.Match[str]) -> Decimal:
    year, month, day, hour, minute, second = (
        int(part or 0) for part in match.group(1, 2, 3, 4, 6, 7)
    )
    fraction, sign, zone_hours, zone_minutes = match.groups()[7:]
    try:
        since_epoch = datetime(year, month, day, hour, minute, second) - _EPOCH
    except ValueError as error:
        raise CellError(f'{match[0]!r} is not a time: {error}') from None
    zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    since_epoch += zone if sign == '-' else -zone
    return since_epoch // timedelta(seconds=1) + Decimal(f'0.{fraction or 0}')
