"""GML, GraphML and Pajek, through networkx."""

import re
from typing import Any

from srbayes._errors import InputError, show
from srbayes.data import _limits

_GML = re.compile(
    rb'(?>(?:\s*+(?:#[^\n]*+|(?!graph\b)[A-Za-z]\w*+[ \t]++(?:"[^"]*+"|[\d.]++)))*)\s*+graph\s*\['
)
_GRAPHML = re.compile(rb"\s*<(?:[?!].*?<)?graphml\b", re.DOTALL)
_PAJEK = re.compile(rb"(?>(?:\s*+%[^\n]*+)*)\s*+\*(?:network|vertices)\b", re.IGNORECASE)
# networkx reads 2e-05 as 2, as GML wants a point in every real number.
_POINTLESS = re.compile(r'("[^"]*")|(?<![\w.])(\d+)(?=[eE][+-]?\d)')
_HEAD = 2**14  # bytes in which a graph's opening must come


def is_graph(text: bytes) -> bool:
    return any(opening.match(text[:_HEAD]) for opening in (_GML, _GRAPHML, _PAJEK))


def read_graph(text: str) -> Any:
    """A networkx graph whose nodes are their labels as text, and in which edges may repeat."""
    try:
        import networkx
    except ImportError as error:
        raise InputError(
            "Reading GML, GraphML or Pajek needs networkx: pip install 'srbayes[graphs]'."
        ) from error

    if "<!ENTITY" in text:  # a few lines of these can expand to gigabytes
        raise InputError("The GraphML file defines XML entities, which are not read.")
    try:
        if opening := _GML.match(text[:_HEAD].encode()):
            start = len(opening[0].decode())
            body = _POINTLESS.sub(lambda found: found[1] or f"{found[2]}.0", text[start:])
            graph = networkx.parse_gml(f"graph [ multigraph 1 {body}", label=None)
        elif _PAJEK.match(text[:_HEAD].encode()):
            graph = networkx.parse_pajek(_pajek_lines(text))
        else:
            graph = networkx.parse_graphml(_for_edges(text), force_multigraph=True)
    except InputError:
        raise
    except Exception as error:  # networkx lets errors from XML and from bad values through
        raise InputError(f"The file is not a readable graph: {show(str(error))}.") from error

    for _, _, attributes in graph.edges(data=True):
        for name, default in graph.graph.get("edge_default", {}).items():
            attributes.setdefault(name, default)
    return networkx.relabel_nodes(graph, _names(graph))


def _for_edges(text: str) -> str:
    """A GraphML key with no stated scope is for everything, and networkx drops its default."""
    text = re.sub(r"""(<key\b[^>]*?)\sfor=["']all["']""", r"\1", text)
    return re.sub(r"<key\b(?![^>]*\sfor=)", '<key for="edge"', text)


def _pajek_lines(text: str) -> list[str]:
    """The file as networkx expects it, which would take any later section for more arcs."""
    lines = [line.strip() for line in text.splitlines()]
    sections: dict[str, list[str]] = {}
    for line in lines:
        if line.startswith("*"):
            name = line.split()[0].casefold()
            section = sections.setdefault(name, [line])
        elif line and not line.startswith("%"):
            section.append(line)
    for name, (heading, *rows) in sections.items():
        if rows and name not in ("*vertices", "*arcs", "*matrix"):
            raise InputError(
                f"The Pajek file has {show(heading)}. Only *Arcs or a *Matrix are read, as "
                "undirected edges do not say who won."
            )
    heading, *vertices = sections["*vertices"]
    _limits.check_items(size := int(heading.split()[1]))
    listed = {line.split()[0]: line for line in vertices if len(line.split()) > 1}
    vertices = [listed.get(str(n), f"{n} {n}") for n in range(1, size + 1)]  # labels are optional
    return [f"*vertices {size}", *vertices, *(sections.get("*matrix") or sections["*arcs"])]


def _names(graph: Any) -> dict[Any, str]:
    """Each node's label or name, if every node has one of its own, or else its id."""
    for attribute in ("label", "name"):
        names = {node: str(name) for node, name in graph.nodes(data=attribute) if name is not None}
        if len(set(names.values())) == len(graph):
            return names
    return {node: str(node) for node in graph}
