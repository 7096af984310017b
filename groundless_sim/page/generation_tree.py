"""The chart of a signal's generation tree, unfolded from the links that it relayed."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from groundless_sim.page.style import HALF_HEIGHT, MUTED, colour, styled
from groundless_sim.record.record import Record
from protocol.readings import Reading, to_text
from protocol.wire.messages import Link

_MAX_LEAVES = 128  # The tree grows as (N - 1)^G, so later generations are left out past this.
MAX_GENERATIONS = 6


class Node(NamedTuple):
    """A signal's emission. It was heard, over `link`, before node number `parent` left."""

    satellite: int
    reading: Reading
    parent: int = 0
    link: Link | None = None


def unfold(sender: int, sent: Reading, links: Sequence[Link]) -> list[list[Node]]:
    """The generations, from the root. Each node's `parent` indexes the generation before."""
    generations = [[Node(sender, sent)]]
    while len(generations) <= MAX_GENERATIONS:
        older = [
            Node(link.sender, link.sent, index, link)
            for index, node in enumerate(generations[-1])
            for link in _last_heard(node, links)
        ]
        if not 0 < len(older) <= _MAX_LEAVES:
            break
        generations.append(older)
    return generations


def _last_heard(node: Node, links: Sequence[Link]) -> Iterator[Link]:
    heard = (k for k in links if k.receiver == node.satellite and k.received <= node.reading)
    last = {link.sender: link for link in sorted(heard, key=lambda link: link.received)}
    return (last[sender] for sender in sorted(last))


def tree_chart(record: Record) -> go.Figure | None:
    if record.plan.is_large or not (tree := record.story.tree):
        return None
    figure = styled(go.Figure(), HALF_HEIGHT, showlegend=False, margin={"l": 16, "t": 10})
    figure.update_yaxes(visible=False, range=[1.02, -0.02])
    generations = unfold(tree["sender"], tree["sent"], [Link(*link) for link in tree["links"]])
    heights = _heights(generations)
    for depth, nodes in enumerate(generations[1:], start=1):
        ends = [
            (heights[depth - 1][n.parent], y) for n, y in zip(nodes, heights[depth], strict=True)
        ]
        figure.add_scatter(
            x=[depth - 1, depth, None] * len(nodes),
            y=[y for pair in ends for y in (*pair, None)],
            mode="lines",
            line={"color": MUTED, "width": 1},
            hoverinfo="skip",
        )
    for depth, nodes in enumerate(generations):
        size = np.clip(0.8 * HALF_HEIGHT * np.diff(heights[depth]).min(initial=1), 4, 26)
        figure.add_scatter(
            x=[depth] * len(nodes),
            y=heights[depth],
            mode="markers+text" if size > 12 else "markers",
            text=[node.satellite for node in nodes],
            textfont={"color": "white"},
            marker={"size": size, "color": [colour(record.plan, n.satellite) for n in nodes]},
            hovertext=[_stamps(node) for node in nodes],
            hoverinfo="text",
        )
    return figure.update_xaxes(title="generation", dtick=1, showgrid=False)


def _heights(generations: list[list[Node]]) -> list[list[float]]:
    """From 0 to 1. Each node has a band in proportion to its leaves, so no two edges cross."""
    leaves = [[1] * len(generations[-1])]
    for younger, older in reversed(list(pairwise(generations))):
        below = np.bincount([node.parent for node in older], leaves[0], len(younger))
        leaves.insert(0, np.maximum(below, 1).tolist())
    tops = [[0.0]]
    for nodes, widths in zip(generations[1:], leaves[1:], strict=True):
        free = tops[-1].copy()
        tops.append([])
        for node, width in zip(nodes, widths, strict=True):
            tops[-1].append(free[node.parent])
            free[node.parent] += width
    return [
        ((np.array(top) + np.array(widths) / 2) / leaves[0][0]).tolist()
        for top, widths in zip(tops, leaves, strict=True)
    ]


def _stamps(node: Node) -> str:
    left = f"left {node.satellite} at {to_text(node.reading)}"
    link = node.link
    return f"{left}<br>reached {link.receiver} at {to_text(link.received)}" if link else left
