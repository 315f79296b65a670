"""Demands in a table: a list of source, target and demand, or a square matrix."""

import re
from collections.abc import Collection

from netflow.errors import InputError
from netflow.formats.decimals import Decimals
from netflow.formats.files import located
from netflow.formats.headings import DEMANDS, is_unit
from netflow.formats.records import Record, plain_number, text_of
from netflow.formats.sheets import HEADER_WITHIN, Cell, Row, Sheet
from netflow.formats.tables import ENDS, find_header, names_fields, read_table
from netflow.network.draft import TrafficDraft
from netflow.network.traffic import require_node

_LIST = (*ENDS, "demand")


def holds_demands(sheet: Sheet) -> bool:
    """Whether the sheet's name says that it holds demands."""
    return re.search("demand|traffic|matrix", sheet.name, re.I) is not None


def opens_demands(cells: list[Cell], nodes: Collection[str]) -> bool:
    """Whether a row can be the first of a list or a matrix."""
    return (
        names_fields(cells, DEMANDS, _LIST) or _names_nodes(cells, nodes) or _is_bare(cells, nodes)
    )


def read_demand_sheet(
    sheet: Sheet, nodes: Collection[str], assumptions: list[str]
) -> list[TrafficDraft] | None:
    """The sheet's demands between these nodes, or None if it has neither form."""

    def demand_of(record: Record) -> TrafficDraft:
        for end, name in zip(ENDS, ends := record.ends(), strict=True):
            require_node(name, nodes, end)
        return TrafficDraft(*ends, demand=record.rate("demand", or_zero=True))

    if (header := find_header(sheet, DEMANDS, _LIST)) is not None:
        return read_table(sheet, header, DEMANDS, demand_of, assumptions)
    rows = sheet.rows
    if len(rows) == len(nodes) and all(_is_bare(row.cells, nodes) for row in rows):
        assumptions.append(
            "The rows and columns of the demand matrix follow the order of the network's nodes. "
            "Name the nodes above and beside the matrix to silence this."
        )
        named = [Row(row.line, [n, *row.cells]) for n, row in zip(nodes, rows, strict=True)]
        return _matrix(sheet, [Row(0, ["", *nodes]), *named], nodes, assumptions)
    for start, row in enumerate(rows[:HEADER_WITHIN]):
        if _names_nodes(row.cells, nodes):
            return _matrix(sheet, rows[start:], nodes, assumptions)
    return None


def _names_nodes(cells: list[Cell], nodes: Collection[str]) -> bool:
    known = sum(text_of(cell) in nodes for cell in cells)
    return known >= 2 and 2 * known >= len(cells)


def _is_bare(cells: list[Cell], nodes: Collection[str]) -> bool:
    numbers = (plain_number(str(cell).replace(",", ".")) is not None for cell in cells)
    return len(cells) == len(nodes) and all(numbers)


def _matrix(
    sheet: Sheet, rows: list[Row], nodes: Collection[str], assumptions: list[str]
) -> list[TrafficDraft]:
    """Rows are sources and columns targets. Empty and zero cells are no demands."""
    top, *rows = rows
    corner, *targets = map(text_of, top.cells)
    if corner in nodes and corner not in targets:  # The corner cell is left out.
        corner, targets = "", [corner, *targets]
        if len(rows) == len(targets) and all(len(row.cells) == len(targets) for row in rows):
            rows = [Row(row.line, [n, *row.cells]) for n, row in zip(targets, rows, strict=True)]
    with located(sheet.place(top)):
        for target in targets:
            require_node(target, nodes, "column")
    heading = DEMANDS.recognise(corner)
    units = {"demand": corner if is_unit("demand", corner) else heading.unit if heading else ""}
    decimals = Decimals((cell for row in rows for cell in row.cells[1:]), sheet.separator)
    demands = []
    for row in rows:
        source, values = text_of(row.cells[0]), row.cells[1:]
        require_node(source, nodes, sheet.place(row))
        if len(values) > len(targets):
            raise InputError(
                f"{sheet.place(row)} has {len(values)} values for {len(targets)} columns. "
                "Give a square matrix, or a list with the header: source, target, demand."
            )
        for target, value in zip(targets, values, strict=False):
            with located(f"{sheet.place(row)}, column {target!r}"):
                rate = Record({"demand": decimals.plain(value)}, units).rate("demand", or_zero=True)
            if rate and rate.per_second:
                demands.append(TrafficDraft(source, target, demand=rate))
    assumptions += decimals.assumptions()
    return demands
