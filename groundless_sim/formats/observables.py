"""The paper's table of a tree's observables, as CSV: `index,path,delta_tau`.

The path `0<1<2` names the signal that left satellite 2, was mirrored by 1, and reached the base
event on 0. Its `delta_tau` is that clock's first reading in the tree, less its reading at the node.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from itertools import accumulate, pairwise

from protocol.errors import InputError, quoted
from protocol.files.table import Row, read_table
from protocol.files.text import FilePath

Node = tuple[int, ...]

MAX_GENERATIONS = 50
MAX_SIGNALS = 20_000
MAX_ROWS = 2000
_MAX_BYTES = 5_000_000

# The paper's nodes 1 to 30, as steps round the three satellites from the base. No rule gives them.
_PAPER_ORDER = """
    01 02 010 021 012 020 0121 0102 0120 0101 0202 0210 0201 0212 01210 01201
    01202 01010 01021 01212 01020 02021 01012 02010 02121 02012 02020 02101 02102 02120
""".split()  # noqa: SIM905


def node_text(node: Node) -> str:
    return "<".join(map(str, node))


def tree_nodes(
    satellites: Collection[int], base: int, generations: int, limit: int = MAX_SIGNALS
) -> list[Node]:
    """Every node but the root, in the order of its index, which counts from 1.

    The order is by generation and path, but three satellites start with the paper's. The tree grows
    as (N - 1)^G, so one of more than `limit` signals is a ValueError.
    """
    sizes = accumulate((len(satellites) - 1) ** g for g in range(1, MAX_GENERATIONS + 1))
    if generations > (most := sum(size <= limit for size in sizes)):
        raise ValueError(
            f"that is past the limit of {limit} signals or {MAX_GENERATIONS} generations: "
            f"{len(satellites)} satellites allow {most}"
        )
    ids = sorted(satellites)
    nodes: list[Node] = []
    layer: list[Node] = [(base,)]
    for _ in range(generations):
        layer = [(*node, sender) for node in layer for sender in ids if sender != node[-1]]
        nodes += layer
    if len(ids) == 3:
        first = ids.index(base)
        paper = [tuple(ids[(first + int(step)) % 3] for step in path) for path in _PAPER_ORDER]
        nodes[: len(paper)] = paper[: len(nodes)]
    return nodes


def observable_lines(nodes: list[Node], observables: Mapping[Node, Decimal]) -> Iterator[str]:
    """The table. The first generation has no rows: it sets the zero of each clock."""
    yield "index,path,delta_tau"
    for index, node in enumerate(nodes, 1):
        if node in observables:
            yield f"{index},{node_text(node)},{observables[node]:f}"


def read_observables(path: FilePath, satellites: Collection[int], base: int) -> dict[Node, Decimal]:
    """Each `delta_tau` with the digits that the file wrote. The `index` column is not needed."""
    observables: dict[Node, Decimal] = {}
    for row in read_table(path, ("path", "delta_tau"), max_bytes=_MAX_BYTES):
        node, delta_tau = _read_node(row, satellites, base), row.number("delta_tau")
        if len(node) <= 2 and not delta_tau:
            continue
        if len(node) <= 2 or delta_tau <= 0:
            cause = "must be 0 up to the first generation, and positive after it"
            raise row.error("delta_tau", cause)
        if observables.setdefault(node, delta_tau) != delta_tau:
            raise row.error("path", f"{node_text(node)} is given twice, with different values")
        if len(observables) > MAX_ROWS:
            raise row.error(None, f"the table is past the limit of {MAX_ROWS} rows")
    if not observables:
        raise InputError(path, None, "the table has no rows")
    return observables


def _read_node(row: Row, satellites: Collection[int], base: int) -> Node:
    text = row.text("path")
    if not re.fullmatch(r"\d{1,9}(\s*<\s*\d{1,9})*", text):
        raise row.error("path", f"{quoted(text)} is not a path like 0<1<2")
    node = tuple(map(int, text.split("<")))
    if len(node) > MAX_GENERATIONS + 1:
        raise row.error("path", f"is past the limit of {MAX_GENERATIONS} generations")
    if strangers := set(node).difference(satellites):
        raise row.error("path", f"the constellation has no satellite {min(strangers)}")
    if node[0] != base:
        raise row.error("path", f"starts at satellite {node[0]}, but the base is on {base}")
    if any(receiver == sender for receiver, sender in pairwise(node)):
        raise row.error("path", f"in {quoted(text)} a satellite hears itself")
    return node
