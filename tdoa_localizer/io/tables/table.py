"""Delimited text as people save it, read a row at a time."""

from __future__ import annotations

import csv
import functools
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..notes import inform, warn
from ..pipes import was_ended
from ..text import open_text
from .cells import CellError, decimal_mark, from_text
from .units import KNOWN_UNITS
from .workbook import is_workbook, open_sheets

_DELIMITERS = ',;\t|'
# The header is among this many lines that are not blank: more than an instrument writes above it.
_HEADER_SEARCH_LINES = 100
# The decimal mark is taken from this many lines below the header, which bounds the memory.
_SAMPLED_LINES = 200
# Enough for the widest line, whose cells are each compared with several names.
_CACHED_NAMES = 2048
# A quoted cell may run over this many lines. A quote that is not closed by then is a stray one.
_MAX_CELL_LINES = 20
# Space, and the invisible characters that come with pasted text or the end of a DOS file.
_PADDING = ' \t\r\n\x00\x1a\u00a0\u200b\u200e\u200f\u202f\u3000\ufeff'
# A line of these alone is an empty row, a rule, or the fence of a table pasted from Markdown.
_FILLER = _PADDING + _DELIMITERS + '"`-'
_NAME_AND_UNIT = re.compile(
    r'(.+?)(?:\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]'
    r'|\s*[/ ]\s*(?:in )?([mc]?m|[m\u03bcun]?s|sec|min))'
)

# For each of several columns, the names that it may have.
_Names = Sequence[Sequence[str]]
# Rates a line's cells as the header: 0 if they are not.
_Score = Callable[[list[str]], int]
# Gives the headings of rows that have none, or None.
_Assume = Callable[[Sequence[list[str]]], list[str] | None]


class Row(NamedTuple):
    """The trimmed cells of one record, and the line on which it starts, counted from 1."""

    line: int
    cells: list[str]

    def cell(self, column: Column | None) -> str:
        """Return a cell, or '' beyond the end of the row or for no column."""
        return self.cells[column.position] if column and column.position < len(self.cells) else ''


class Column(NamedTuple):
    """Where a column is, its heading, and the unit which that states ('' for none)."""

    position: int
    heading: str
    unit: str = ''


@functools.lru_cache(_CACHED_NAMES)
def folded(name: str) -> str:
    """Return the form in which two spellings of a name are equal."""
    return ' '.join(unicodedata.normalize('NFKC', name).casefold().replace('_', ' ').split())


@functools.lru_cache(_CACHED_NAMES)
def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as 'X (mm)' or 'stamp_ns' into its folded name and unit."""
    match = _NAME_AND_UNIT.fullmatch(folded(heading))
    if not match:
        return folded(heading), ''
    unit = match[2] or match[3] or ''
    return match[1], KNOWN_UNITS.get(unit, unit)


def matching_columns(headings: Sequence[str], names: Sequence[str]) -> list[Column]:
    """Return the columns headed by the first of `names` that occurs, in its closest spelling."""
    exact, loose, bare = _columns_by_name(tuple(headings))
    for name in names:
        if found := exact.get(name) or loose.get(folded(name)) or bare.get(folded(name)):
            return list(found)
    return []


def matching_pair(headings: Sequence[str], pairs: Iterable[_Names]) -> _Names:
    """Return the first of these pairs of names that has both its columns, or else ()."""
    return next((pair for pair in pairs if all(matching_columns(headings, n) for n in pair)), ())


@functools.lru_cache(1)  # One line is searched for many names in a row.
def _columns_by_name(headings: tuple[str, ...]) -> tuple[dict[str, list[Column]], ...]:
    """Return the columns by their heading, by its folded form, and by that without its unit."""
    maps: tuple[dict[str, list[Column]], ...] = ({}, {}, {})
    for index, text in enumerate(headings):
        for found, (name, unit) in zip(maps, ((text, ''), (folded(text), ''), name_and_unit(text))):
            found.setdefault(name, []).append(Column(index, text, unit))
    return maps


class NoHeaderError(InputError):
    """A file or a sheet is not the kind of table that is wanted."""


class Table:
    """A header and the rows below it.

    Attributes:
        name: the file, for messages.
        headings: the header's cells.
        header_place: the file and line of the header, for messages.
        mark: the decimal mark, or '' where the table does not show it.
        sample: the first rows.
    """

    def __init__(
        self,
        name: str,
        lines: Iterable[str],
        score: _Score,
        wanted: str,
        assume: _Assume | None = None,
        is_sheet: bool = False,
    ) -> None:
        """Find the header: the first line, and the delimiter, that `score` rates highest above 0.

        With no header, `assume` may give headings. If not, the error says what was `wanted`.
        """
        self.name, self._is_sheet = name, is_sheet
        trimmed = ((number, line.strip('\r\n')) for number, line in enumerate(lines, 1))
        self._lines = (item for item in trimmed if item[1].strip(_FILLER))
        self._ahead = deque(islice(self._lines, _HEADER_SEARCH_LINES))
        if not self._ahead:
            raise NoHeaderError(f'{name}: it is empty; expected {wanted}')
        header = self._find_header(score) or (assume and self._assumed_header(assume))
        if not header:
            number, line = self._ahead[0]
            raise NoHeaderError(f'{self.place(number)}: expected {wanted}, but found {line[:60]!r}')
        header_line, self._delimiter, self.headings = header
        self.header_place = self.place(header_line) if header_line else name
        while self._ahead and self._ahead[0][0] <= header_line:
            self._ahead.popleft()
        self._ahead.extend(islice(self._lines, _SAMPLED_LINES))
        self._take_units_row()
        if not score(self.headings):
            raise self.error('the row of units does not suit this header')
        rows = (Row(number, _split(line, self._delimiter)) for number, line in self._ahead)
        self.sample = [row for row in rows if self._is_data(row.cells)]
        cells = [cell for row in self.sample for cell in row.cells]
        self.mark = decimal_mark(cells)
        # Where nothing else shows the mark, semicolons say that commas are taken for decimals.
        if not self.mark and self._delimiter == ';':
            self.mark = ',' if any(re.fullmatch(r'[-+\d]+,\d+', cell) for cell in cells) else '.'

    def place(self, line: int) -> str:
        """Return the file and line, for a message."""
        return f'{self.name}, line {line}'

    def error(self, cause: object, row: Row | None = None) -> InputError:
        """Return the error to raise for a fault in a row, or else in the header."""
        return InputError(f'{self.place(row.line) if row else self.header_place}: {cause}')

    def column(self, *names: str) -> Column | None:
        """Return the column with one of these names, the earlier preferred."""
        found = matching_columns(self.headings, names)
        if len(found) > 1:
            first, second, *_ = found
            raise self.error(
                f'columns {first.position + 1} and {second.position + 1} are both '
                f'{first.heading!r}. Rename or remove one'
            )
        return found[0] if found else None

    def is_blank(self, column: Column) -> bool:
        """Return whether a column is empty in all of the first rows."""
        return not any(row.cell(column) for row in self.sample)

    def others(self, used: Iterable[Column | None]) -> list[Column]:
        """Return all columns that have a heading, but these."""
        taken = {column.position for column in used if column}
        return [Column(i, text) for i, text in enumerate(self.headings) if text and i not in taken]

    def warn_of_unused(self, used: Iterable[Column | None], why: str) -> None:
        """Say that the columns other than these, if there are any, are not read."""
        if headings := [column.heading for column in self.others(used)]:
            warn(f'{self.header_place}: ignoring column {listed(headings)}: {why}')

    def check_width(self, row: Row, needed: int) -> None:
        """Raise a `CellError` unless the row reaches `needed` columns and stays in the header."""
        if len(row.cells) < needed or any(row.cells[len(self.headings) :]):
            hint = ''
            if self._delimiter == ',' and len(row.cells) > len(self.headings):
                hint = '. With decimal commas, separate the cells by semicolons'
            raise CellError(
                f'it has {len(row.cells)} cells, and the header has {len(self.headings)}{hint}'
            )

    def __iter__(self) -> Iterator[Row]:
        """Yield the rows, without blank ones, comments and repetitions of the header."""
        while item := (self._ahead.popleft() if self._ahead else next(self._lines, None)):
            number, line = item
            if line.count('"') % 2:
                line = self._with_continuation(line)
            cells = _split(line, self._delimiter)
            if self._is_sheet:
                cells += [''] * (len(self.headings) - len(cells))
            if self._is_data(cells):
                yield Row(number, cells)

    def _is_data(self, cells: list[str]) -> bool:
        is_comment = cells[0].startswith('#') and (
            len(cells) < len(self.headings) or cells[0].startswith('# ')
        )
        return not is_comment and cells != self.headings

    def _take_units_row(self) -> None:
        """Move a row of units below the header into the headings: 'x' over 'mm' is 'x (mm)'."""
        cells = _split(self._ahead[0][1], self._delimiter) if self._ahead else []
        units = [folded(cell).strip('()[]-') for cell in cells]
        if any(unit in KNOWN_UNITS for unit in units) and not re.search(r'\d', ''.join(units)):
            del self._ahead[0]
            for index, unit in enumerate(units[: len(self.headings)]):
                if unit and unit != name_and_unit(self.headings[index])[1]:
                    self.headings[index] += f' ({unit})'

    def _find_header(self, score: _Score) -> tuple[int, str, list[str]] | None:
        """Return the header's line, its delimiter and its cells."""
        # Spaces are also in titles and names, so they delimit only where nothing else does.
        for delimiters in (_DELIMITERS, ' '):
            choices = [
                (number, delimiter, _headings(line, delimiter))
                for number, line in self._ahead
                for delimiter in delimiters
                if delimiter != ' ' or not re.search('[,;|]', line)
            ]
            best = max(choices, key=lambda choice: score(choice[2]), default=None)
            if best and score(best[2]):
                return best
        return None

    def _assumed_header(self, assume: _Assume) -> tuple[int, str, list[str]] | None:
        """Return what `_find_header` does, for a table whose first line is a row."""
        lines = [item for item in self._ahead if not item[1].lstrip().startswith(('#', '%'))]
        # Commas come last, as they may be decimal marks.
        for delimiter in ';\t| ,':
            rows = [_split(line.rstrip(_PADDING + delimiter), delimiter) for _, line in lines]
            # A row of another length than the first is reported later, with its line.
            if rows and (headings := assume([row for row in rows if len(row) == len(rows[0])])):
                inform(f'{self.name}: there is no header, so it is read as {",".join(headings)}')
                self._ahead = deque(lines)
                return 0, delimiter, headings
        return None

    def _with_continuation(self, line: str) -> str:
        """Join the lines of a quoted cell. A stray quote must not swallow the rows below it."""
        self._ahead.extend(islice(self._lines, max(_MAX_CELL_LINES - len(self._ahead), 0)))
        parts = [line]
        for _, later in islice(self._ahead, _MAX_CELL_LINES):
            parts.append(later)
            if later.count('"') % 2:
                break
        else:
            return line
        whole_rows = sum(part.count(self._delimiter) >= len(self.headings) - 1 for part in parts)
        if whole_rows > 1:
            return line
        for _ in parts[1:]:
            self._ahead.popleft()
        return ' '.join(parts)


@contextmanager
def open_table(
    path: str | Path, score: _Score, wanted: str, assume: _Assume | None = None
) -> Iterator[Table]:
    """Open a file as a `Table`. Of a workbook, that is the first sheet with such a header."""
    if not is_workbook(path):
        with open_text(path) as lines:
            whole = (line for line in lines if line.endswith('\n') or not was_ended(path))
            yield Table(str(path), whole, score, wanted, assume)
        return
    with open_sheets(path) as sheets:

        def table(title: str, assume: _Assume | None = None) -> Table:
            return Table(f'{path}, sheet {title!r}', sheets[title](), score, wanted, assume, True)

        titles = []
        for title in sheets:
            with suppress(NoHeaderError):
                table(title)
                titles.append(title)
        if len(titles) > 1:
            warn(
                f'{path}: reading sheet {titles[0]!r}, and ignoring {listed(titles[1:])}. To read '
                'another, move it to the front'
            )
        yield table((titles or list(sheets))[0], assume)


def listed(names: list[str], limit: int = 6) -> str:
    """Return the first names, quoted, for a message."""
    more = f' and {len(names) - limit} more' if len(names) > limit else ''
    return ', '.join(repr(name[:40]) for name in names[:limit]) + more


def _headings(line: str, delimiter: str) -> list[str]:
    # NumPy and MATLAB write the header as a comment.
    return [from_text(cell) for cell in _split(re.sub(r'^\s*[#%] *(?=\w)', '', line), delimiter)]


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace('\u00a0', ' ')
    if delimiter == ' ':
        line = ' '.join(line.split())
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):  # The cells then keep their quotes, and are refused for that.
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(_PADDING) for cell in cells]
