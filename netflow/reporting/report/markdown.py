"""A report as Markdown, which refers to image and CSV files in a folder beside it."""

import re
from urllib.parse import quote

from netflow.reporting.report.document import (
    Block,
    Bullets,
    Command,
    Document,
    Paragraph,
    Picture,
    Table,
)

_MOST_ROWS = 40
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def to_markdown(document: Document, folder: str) -> str:
    """The text of the report."""
    parts = [f"# {_escaped(document.title)}", _escaped(document.subtitle)]
    for section in document.sections:
        parts += [
            f"## {section.title}",
            *(_block(block, quote(folder)) for block in section.blocks),
        ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _escaped(text: str) -> str:
    """Text that no Markdown dialect reads as markup, HTML, mathematics or a link."""
    text = re.sub(r"[\x00-\x1f]+", " ", text)
    text = re.sub(r"[\\`*_{}\[\]|$~#!@]|^[-+=]|:(?=\S)|(?<=www)\.", r"\\\g<0>", text)
    return re.sub("[<>&]", lambda match: _ENTITIES[match[0]], text)


def _block(block: Block, folder: str) -> str:
    match block:
        case Paragraph():
            return _escaped(block.text)
        case Bullets():
            return "\n".join(f"- {_escaped(item)}" for item in block.items)
        case Command():
            fence = "`" * max(3, *(len(run) + 1 for run in re.findall("`*", block.text)))
            return f"{fence}\n{block.text}\n{fence}"
        case Picture():
            return f"![{block.name}]({folder}/{block.name}.png)\n\n{_escaped(block.caption)}"
        case Table():
            columns = block.columns(_MOST_ROWS)
            rows = [
                [f"{c.heading} ({c.unit})" if c.unit else c.heading for c in columns],
                ["--:" if column.numeric else "---" for column in columns],
                *(
                    [_escaped(cell) for cell in row]
                    for row in zip(*(c.cells for c in columns), strict=True)
                ),
            ]
            count = len(block.frame)
            link = f"[All {count:,} rows as CSV]" if count > _MOST_ROWS else "[As CSV]"
            grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
            return f"### {block.title}\n\n{grid}\n\n{link}({folder}/{block.name}.csv)"
