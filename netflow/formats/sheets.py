"""The rows of a delimited text or of a workbook, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple
from unicodedata import normalize

from netflow.errors import InputError
from netflow.formats.files import require_size

Cell = str | float
MAX_CELLS = 50_000_000
HEADER_WITHIN = 100
"""How many rows may stand above a header."""

_SEPARATORS = "\t;,| "
_PYNTM_TITLES = {"INTERFACES_TABLE", "NODES_TABLE", "DEMANDS_TABLE", "RSVP_LSP_TABLE"}
_INVISIBLE = str.maketrans("\xa0\u202f\u2009", "   ", "\0\ufeff\u200b")


class Row(NamedTuple):
    """A row with more than dashes in it, its cells trimmed and no empty ones at its end."""

    line: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """A worksheet, a text, or one of the titled tables in pyNTM's layout."""

    name: str
    rows: list[Row]
    separator: str | None = None

    def place(self, row: Row) -> str:
        """Where a row is, for a message."""
        return f"line {row.line}" if self.separator else f"sheet {self.name!r}, row {row.line}"


def is_workbook(data: bytes) -> bool:
    """Whether the data is a zip archive, as an xlsx file is, or an older Excel file."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def text_sheets(text: str, is_header: Callable[[list[Cell]], bool]) -> list[Sheet]:
    """Split the text at whichever separator yields a header; nothing if none does."""
    text = text.translate(_INVISIBLE) if "\0" in text or not text.isascii() else text
    for separator in _SEPARATORS:
        if any(is_header(row.cells) for row in _opening(text, separator)):
            break
    else:
        return []
    sheets = [Sheet("", [], separator)]
    for row in _text_rows(text, separator):
        if titles := _PYNTM_TITLES.intersection(row.cells):
            sheets.append(Sheet(str(min(titles)), [], separator))
        else:
            sheets[-1].rows.append(row)
    return [sheet for sheet in sheets if sheet.rows]


def _opening(text: str, separator: str) -> Iterator[Row]:
    try:
        yield from islice(_text_rows(text[:1_000_000], separator), HEADER_WITHIN)
    except InputError:
        return


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line, unpaired = 1, text.count('"') % 2
    try:
        for cells in reader:
            if unpaired and "\n" in "".join(cells):
                raise csv.Error("a quote is never closed")
            if row := _row(line, [cell.strip() for cell in cells]):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Check its quotes.") from None


def _row(line: int, cells: list[Cell]) -> Row | None:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells) if any(str(cell).strip("-") for cell in cells) else None


def workbook_sheets(data: bytes) -> list[Sheet]:
    """The worksheets of an xlsx file, with the values that its formulas last had."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "reading a workbook needs openpyxl. Install netflow with its [xlsx] extra, "
            "or save the sheet as CSV."
        ) from None
    try:
        _require_harmless(data)
        # A script leaves formulas with no value. Their text is then read, and refused if needed.
        computed = not _has_bare_formulas(data)
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            sheets = [Sheet(sheet.title, list(_sheet_rows(sheet))) for sheet in book.worksheets]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces from openpyxl as any kind of exception.
        raise InputError(
            f"it is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return [sheet for sheet in sheets if sheet.rows]


def _require_harmless(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_size(sum(part.file_size for part in archive.infolist()), "unpacked, it")
        for part in archive.infolist():
            with archive.open(part) as content:
                if b"<!ENTITY" in content.read(part.file_size).replace(b"\0", b""):
                    raise ValueError("it declares XML entities, which are never expanded")


def _has_bare_formulas(data: bytes) -> bool:
    bare = rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return any(re.search(bare, archive.read(n)) for n in archive.namelist() if "sheets/" in n)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # The size that a sheet states is often wrong.
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += max(len(values), 10)
        if count > MAX_CELLS:
            raise InputError(f"sheet {sheet.title!r} spans over {MAX_CELLS:,} cells. Trim it.")
        if row := _row(line, [_cell(value) for value in values]):
            yield row


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else normalize("NFC", str(value)).translate(_INVISIBLE).strip()
