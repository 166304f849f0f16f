"""GML and GraphML, through networkx."""

import re
from typing import Any

from srbayes._errors import InputError, show

_GML = re.compile(
    rb'(?:\s*+(?:#[^\n]*+|(?!graph\b)[A-Za-z]\w*+[ \t]++(?:"[^"]*+"|[\d.]++)))*+\s*+graph\s*\['
)
_GRAPHML = re.compile(rb"\s*<(?:[?!].*?<)?graphml\b", re.DOTALL)
_HEAD = 2**14  # bytes in which a graph's opening must come


def is_graph(text: bytes) -> bool:
    return bool(_GML.match(text[:_HEAD]) or _GRAPHML.match(text[:_HEAD]))


def read_graph(text: str) -> Any:
    """A networkx graph whose nodes are their labels as text, and in which edges may repeat."""
    try:
        import networkx
    except ImportError as error:
        raise InputError(
            "Reading GML or GraphML needs networkx: pip install 'srbayes[graphs]'."
        ) from error

    if "<!ENTITY" in text:  # a few lines of these can expand to gigabytes
        raise InputError("The GraphML file defines XML entities, which are not read.")
    try:
        if opening := _GML.match(text[:_HEAD].encode()):
            start = len(opening[0].decode())
            graph = networkx.parse_gml(f"graph [ multigraph 1 {text[start:]}", label=None)
        else:
            graph = networkx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # networkx lets errors from XML and from bad values through
        raise InputError(f"The file is not a readable graph: {show(str(error))}.") from error

    for _, _, attributes in graph.edges(data=True):
        for name, default in graph.graph.get("edge_default", {}).items():
            attributes.setdefault(name, default)
    return networkx.relabel_nodes(graph, _names(graph))


def _names(graph: Any) -> dict[Any, str]:
    """Each node's label or name, if every node has one of its own, or else its id."""
    for attribute in ("label", "name"):
        names = {node: str(name) for node, name in graph.nodes(data=attribute) if name is not None}
        if len(set(names.values())) == len(graph):
            return names
    return {node: str(node) for node in graph}
