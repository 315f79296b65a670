"""From the rows of a sheet to records, by the header found among them."""

import re
from collections.abc import Callable
from typing import TypeVar

from netflow.errors import InputError, counted, some
from netflow.formats.decimals import Decimals
from netflow.formats.files import located
from netflow.formats.headings import RATES, TEXTS, Heading, Vocabulary, is_unit
from netflow.formats.records import Record, is_blank
from netflow.formats.sheets import HEADER_WITHIN, Cell, Row, Sheet
from netflow.network.draft import require_within_limits

Item = TypeVar("Item")

ENDS = ("source", "target")


def names_fields(cells: list[Cell], vocabulary: Vocabulary, fields: tuple[str, ...] = ENDS) -> bool:
    """Whether a row is a header with all these fields."""
    headings = (vocabulary.recognise(str(cell)) for cell in cells)
    return {heading.field for heading in headings if heading} >= set(fields)


def find_header(sheet: Sheet, vocabulary: Vocabulary, fields: tuple[str, ...] = ENDS) -> int | None:
    """The position of the first row that is a header with all these fields."""
    rows = enumerate(sheet.rows[:HEADER_WITHIN])
    return next((i for i, row in rows if names_fields(row.cells, vocabulary, fields)), None)


def read_table(
    sheet: Sheet,
    header: int,
    vocabulary: Vocabulary,
    read: Callable[[Record], Item],
    assumptions: list[str],
) -> list[Item]:
    """Read each row below the header."""
    top, rows = sheet.rows[header], sheet.rows[header + 1 :]
    require_within_limits(**{vocabulary.kind: len(rows)})
    with located(sheet.place(top)):
        columns, units = _columns(top.cells, vocabulary, assumptions)
    if rows and (stated := _units_row(rows[0], columns)):
        units, rows = units | stated, rows[1:]
    rows = [row for row in rows if row.cells != top.cells]  # Pasted tables repeat their header.
    kept = [row for row in rows if not _is_aside(row, columns)]
    if kept and len(kept[-1].cells) == 1 < len(columns) and str(kept[-1].cells[0]).count(" ") > 2:
        kept.pop()  # A footer, such as "Exported on Monday by the planning tool".
    if len(kept) < len(rows):
        lines = sorted({row.line for row in rows} - {row.line for row in kept})
        assumptions.append(
            f"Skipped {counted(len(lines), 'row')} of totals or comments (at {some(lines)}). "
            "Remove them from the file to silence this."
        )
    numeric = [(field, at) for field, at in columns.items() if field not in TEXTS]
    cells = (row.cells[at] for row in kept for _, at in numeric if at < len(row.cells))
    decimals = Decimals(cells, sheet.separator)
    items = []
    for row in kept:
        with located(sheet.place(row)):
            if sheet.separator and len(row.cells) > len(top.cells):
                raise InputError(
                    f"it has {len(row.cells)} cells, but the header has {len(top.cells)}. "
                    f"Name every column, and quote any value that holds {sheet.separator!r}."
                )
            values = {field: row.cells[at] for field, at in columns.items() if at < len(row.cells)}
            values |= {
                field: decimals.plain(values[field]) for field, _ in numeric if field in values
            }
            items.append(read(Record(values, units)))
    assumptions += decimals.assumptions()
    return items


def _columns(
    cells: list[Cell], vocabulary: Vocabulary, assumptions: list[str]
) -> tuple[dict[str, int], dict[str, str]]:
    """The position and the unit of each field."""
    headings = {at: vocabulary.recognise(str(cell)) for at, cell in enumerate(cells) if cell != ""}
    best: dict[str, tuple[int, Heading]] = {}
    for at, heading in headings.items():
        if heading is None or heading.field == "remark":
            continue
        rival = best.get(heading.field)
        if rival and rival[1].rank == heading.rank:
            raise InputError(
                f"the columns {cells[rival[0]]!r} and {cells[at]!r} both give the {heading.field}. "
                "Rename or remove one."
            )
        if not rival or heading.rank < rival[1].rank:
            best[heading.field] = at, heading
    columns = {field: at for field, (at, _) in best.items()}
    if unused := [
        repr(cells[at])
        for at, heading in headings.items()
        if at not in columns.values() and not (heading and heading.field == "remark")
    ]:
        assumptions.append(
            f"Ignored {counted(len(unused), 'column')} ({some(unused)}). To use one, rename it "
            f"to one of: {', '.join(f for f in vocabulary.fields if f not in columns)}."
        )
    units = {field: heading.unit for field, (_, heading) in best.items()}
    for field, at in columns.items():
        if field in RATES and units[field].endswith("BPS") and str(cells[at]).isupper():
            units[field] = units[field][:-3] + "bps"
            assumptions.append(
                f"The column {cells[at]!r} counts bits, not bytes. Write bit/s or B/s in its name."
            )
    return columns, units


def _units_row(row: Row, columns: dict[str, int]) -> dict[str, str]:
    """The units in a row that holds nothing else."""
    cells = {
        field: str(row.cells[at]).strip("()[]")
        for field, at in columns.items()
        if at < len(row.cells) and not is_blank(row.cells[at])
    }
    units = {field: cell for field, cell in cells.items() if field not in TEXTS}
    if cells.keys().isdisjoint([*ENDS, "name"]):
        return {} if any(cell[:1].isdigit() for cell in units.values()) else units
    return units if all(is_unit(field, unit) for field, unit in units.items()) else {}


def is_total(cell: Cell) -> bool:
    """Whether a cell opens a row or a column of sums."""
    return re.match(r"(?i)(grand |sub)?(totals?|sum)\b", str(cell)) is not None


def _is_aside(row: Row, columns: dict[str, int]) -> bool:
    """Whether a row is a comment or a sum, rather than an entry that lacks an end."""
    cells = row.cells
    if str(cells[0]).startswith("# "):
        return True
    ends = (columns[end] for end in ENDS if end in columns)
    if all(at < len(cells) and cells[at] != "" for at in ends):
        return False
    return str(cells[0]).startswith("#") or any(map(is_total, cells))
