"""GML, from the Topology Zoo, networkx or yEd.

networkx's own parser refuses most Zoo files, for their repeated labels and parallel links.
"""

import html
import re
from typing import Any, NamedTuple

from netflow.errors import InputError
from netflow.formats.attributed import Edge, Vertex, graph_draft
from netflow.formats.files import MAX_NESTING, TOO_DEEP
from netflow.network.draft import Draft

_TOKEN = re.compile(
    r"""(?P<key>[A-Za-z_][\w.-]*+)\s*+(?:(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<word>[^\s\[\]"]++))
    |(?P<close>\])|\#.*|(?P<fault>\S+)""",
    re.X,
)
_ENTITY = re.compile(r"&#?\w{1,30};")


class _Block(NamedTuple):
    key: str
    line: int
    values: dict[str, Any]
    blocks: list["_Block"]

    def require(self, key: str) -> str:
        if not (value := str(self.values.pop(key, "")).strip()):
            raise InputError(f"line {self.line}: the {self.key} has no {key}. Add it.")
        return value


def read_gml(text: str) -> Draft:
    """The draft of a GML text."""
    graphs = [block for block in _parse(text).blocks if block.key == "graph"]
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} graphs. Keep one graph in each file.")
    [graph] = graphs
    directed = graph.values.get("directed") == "1"
    vertices, edges = [], []
    for block in graph.blocks:
        place = f"line {block.line}"
        if block.key == "node":
            vertices.append(Vertex(place, block.require("id"), _drawn(block) | block.values))
        elif block.key == "edge":
            ends = block.require("source"), block.require("target")
            edges.append(Edge(place, *ends, directed, block.values))
    return graph_draft(graph.values, vertices, edges)


def _drawn(node: _Block) -> dict[str, Any]:
    graphics = (block.values for block in node.blocks if block.key == "graphics")
    return {key: values[key] for values in graphics for key in "xy" if key in values}


def _parse(text: str) -> _Block:
    stack = [_Block("", 0, {}, [])]
    line, counted_to = 1, 0
    for token in _TOKEN.finditer(text):
        kind = token.lastgroup
        if kind == "word":
            stack[-1].values[token["key"]] = token[kind]
        elif kind == "text":
            value = token[kind]
            if "&" in value:
                value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value)
            stack[-1].values[token["key"]] = value
        elif kind == "close" and len(stack) > 1:
            stack.pop()
        elif kind is not None:
            line += text.count("\n", counted_to, token.start())
            counted_to = token.start()
            if kind != "open":
                raise InputError(
                    f"line {line}: {token[0][:40]!r} is not valid GML here. Write a key and its "
                    "value, and check the quotes and brackets before it."
                )
            if len(stack) > MAX_NESTING:
                raise InputError(f"line {line}: {TOO_DEEP}")
            block = _Block(token["key"].lower(), line, {}, [])
            if block.key in ("node", "edge") and stack[-1].key != "graph":
                raise InputError(
                    f"line {line}: the {block.key} is out of place. Check the brackets."
                )
            stack[-1].blocks.append(block)
            stack.append(block)
    if len(stack) > 1:
        raise InputError(
            f"line {stack[-1].line}: the {stack[-1].key} is never closed. "
            "Add its ], or check that the file is complete."
        )
    return stack[0]
