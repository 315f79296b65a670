"""A report's content, free of any format. All text is plain: each format escapes it."""

from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd
from matplotlib.figure import Figure

from netflow.reporting.columns import Column, format_columns


@dataclass(frozen=True)
class Paragraph:
    """Running text; a ``note`` is set smaller."""

    kind: ClassVar[str] = "paragraph"
    text: str
    note: bool = False


@dataclass(frozen=True)
class Bullets:
    """A list."""

    kind: ClassVar[str] = "bullets"
    items: list[str]


@dataclass(frozen=True)
class Command:
    """Something to type."""

    kind: ClassVar[str] = "command"
    text: str


@dataclass(frozen=True)
class Picture:
    """A figure; ``name`` is also that of its file."""

    kind: ClassVar[str] = "picture"
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True, eq=False)
class Table:
    """A table; ``name`` is also that of its file. The frame's index is each row's place in the
    scenario."""

    kind: ClassVar[str] = "table"
    name: str
    title: str
    frame: pd.DataFrame

    def columns(self, rows: int | None = None) -> list[Column]:
        """The first rows, or all, ready to print."""
        return format_columns(self.frame.iloc[:rows])


Block = Paragraph | Bullets | Command | Picture | Table


@dataclass(frozen=True)
class Section:
    """A heading and what follows it."""

    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class Document:
    """The whole report. For the map, ``routes`` has each channel's name and links, and
    ``link_notes`` a line on each link."""

    title: str
    subtitle: str
    sections: list[Section]
    routes: list[tuple[str, list[int]]] = field(default_factory=list)
    link_notes: list[str] = field(default_factory=list)

    @property
    def blocks(self) -> list[Block]:
        """All blocks in order."""
        return [block for section in self.sections for block in section.blocks]
