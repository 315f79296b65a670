"""GraphML, from the Topology Zoo, networkx, Gephi or yEd."""

from collections.abc import Iterator

from netflow.errors import InputError, counted
from netflow.formats.attributed import Edge, Vertex, graph_draft
from netflow.formats.markup import Element
from netflow.network.draft import Draft


def read_graphml(root: Element) -> Draft:
    """The draft of a GraphML document. Graphs nested in nodes join the outer one."""
    if len(graphs := root.all("graph")) != 1:
        raise InputError(f"it holds {len(graphs)} graphs. Keep one graph in each file.")
    names = {}
    defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
    for key in root.all("key"):
        name = names[key.attribute("id")] = key.attributes.get("attr.name", key.attribute("id"))
        for kind, values in defaults.items():
            if key.all("default") and key.attributes.get("for", "all") in (kind, "all"):
                values[name] = key.child("default").text

    def attributes(element: Element) -> dict[str, str]:
        values = dict(defaults[element.tag])
        for data in element.children:
            if data.tag == "data" and data.children:
                values = _drawn(data) | values
            elif data.tag == "data":
                key = data.attribute("key")
                values[names.get(key, key)] = data.text
        return values

    vertices, edges, hyperedges = [], [], 0
    for graph in _with_nested(graphs[0]):
        default = str(graph.attributes.get("edgedefault") == "directed")
        for node in graph.all("node"):
            vertices.append(Vertex(f"line {node.line}", node.attribute("id"), attributes(node)))
        for edge in graph.all("edge"):
            ends = edge.attribute("source"), edge.attribute("target")
            directed = edge.attributes.get("directed", default).lower() in ("true", "1")
            edges.append(Edge(f"line {edge.line}", *ends, directed, attributes(edge)))
        hyperedges += len(graph.all("hyperedge"))
    draft = graph_draft(attributes(graphs[0]), vertices, edges)
    if hyperedges:
        draft.assumptions.append(
            f"Dropped {counted(hyperedges, 'hyperedge')}, since a link has just two ends. "
            "Replace each by a node with an edge to every end."
        )
    return draft


def _with_nested(graph: Element) -> Iterator[Element]:
    yield graph
    for inner in graph.all("node", "graph"):
        yield from _with_nested(inner)


def _drawn(data: Element) -> dict[str, str]:
    """The label and the position that yEd keeps in a drawing of the node or edge."""
    values = {}
    for part in data.descendants():
        if part.tag in ("NodeLabel", "EdgeLabel") and part.text:
            values["label"] = part.text
        elif part.tag == "Geometry":
            values |= {key: part.attributes[key] for key in "xy" if key in part.attributes}
    return values
