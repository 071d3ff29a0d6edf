"""The sheets of an .xlsx workbook, as lines of text that `Table` reads like any other."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ...core import ConfigurationError
from ..errors import InputError, require
from ..safe_xml import check_prolog
from ..text import ZIP_SIGNATURE

# Unpacked size, enough for two million numbers. openpyxl holds all but the sheets in memory.
MAX_WORKBOOK_BYTES = 100 * 2**20
# Of one sheet, empty ones too: a few bytes can place a cell a billion rows down.
MAX_CELLS = 5_000_000


def is_workbook(path: str | Path) -> bool:
    """Return whether a file is a zip archive, as a workbook is."""
    if not Path(path).is_file():  # a pipe can be read only once
        return False
    with open(path, 'rb') as file:
        return file.read(len(ZIP_SIGNATURE)) == ZIP_SIGNATURE


@contextmanager
def open_sheets(path: str | Path) -> Iterator[dict[str, Callable[[], Iterator[str]]]]:
    """Give, by title, a function for each visible sheet that yields a tab-separated line a row."""
    with ExitStack() as stack:
        with _errors(path):
            _check_archive(path)
            values, formulas = (_load(path, stack, data_only) for data_only in (True, False))
            sheets: dict[str, Callable[[], Iterator[str]]] = {
                sheet.title: partial(_lines, path, sheet, formulas[sheet.title])
                for sheet in values.worksheets
                if sheet.sheet_state == 'visible'
            }
        if not sheets:
            raise InputError(f'{path}: the workbook has no visible sheet')
        yield sheets


def _check_archive(path: str | Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith('xl/') and name.endswith('.xml') for name in archive.namelist()):
            raise InputError(
                f'{path}: this is a zip archive, but no .xlsx workbook. Save it as .xlsx or CSV'
            )
        # zipfile never unpacks more than the size that is stated here.
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f'{path}: the workbook unpacks to over {MAX_WORKBOOK_BYTES >> 20} MiB. '
                'Save the sheet as CSV'
            )
        for member in archive.infolist():
            with archive.open(member) as stream:
                check_prolog(stream, f'{path}, part {member.filename}')


def _load(path: str | Path, stack: ExitStack, data_only: bool) -> Any:
    file = stack.enter_context(open(path, 'rb'))  # noqa: SIM115
    book = require('openpyxl', 'files').load_workbook(
        file, read_only=True, data_only=data_only, keep_links=False
    )
    # openpyxl would round dates to a millisecond, which is 34 cm of path. `_text` converts them.
    book._date_formats = set()
    return stack.enter_context(closing(book))


def _lines(path: str | Path, values: Any, formulas: Any) -> Iterator[str]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the table.
    rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True))
    cells = letters = 0
    while True:
        with _errors(path):
            if (row := next(rows, None)) is None:
                return
            texts = [_text(cell, formula, values.parent.epoch) for cell, formula in zip(*row)]
        cells, letters = cells + len(texts) + 1, letters + sum(map(len, texts))
        if cells > MAX_CELLS or letters > MAX_WORKBOOK_BYTES:
            raise InputError(
                f'{path}: sheet {values.title!r} has over {MAX_CELLS:,} cells or '
                f'{MAX_WORKBOOK_BYTES >> 20} MiB of text. Save it as CSV'
            )
        # A sheet stores no empty cells at the end of a row. The table adds them.
        yield '\t'.join(texts)


def _text(cell: Any, formula: Any, epoch: datetime) -> str:
    value = cell.value
    if value is None:
        # Programs other than spreadsheets store a formula without its result.
        return '' if formula is None or cell.data_type == 'str' else 'a formula with no result'
    if isinstance(value, (date, time)):
        return value.isoformat()
    if cell.data_type == 'n' and require('openpyxl.styles', 'files').is_date_format(
        cell.number_format
    ):
        if value < 1 or '[h' in cell.number_format:  # a time of day, or a duration
            return f'{value * 86400:.9f}'
        return (epoch + timedelta(days=value)).isoformat()
    text = ' '.join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


@contextmanager
def _errors(path: str | Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore')  # about styles and extensions, which are not read
            yield
    except (InputError, ConfigurationError):
        raise
    except Exception as error:  # Damage surfaces as any error of zipfile, zlib, XML or openpyxl.
        cause = str(error).partition('\n')[0][:80] or type(error).__name__
        raise InputError(f'{path}: the workbook is damaged ({cause})') from None
