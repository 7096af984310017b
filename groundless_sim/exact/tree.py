"""The generation tree: every signal that reaches a base event, mirror by mirror."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.digits import settled, working_digits
from groundless_sim.exact.emission import Image, first_image
from groundless_sim.exact.orbit import Orbit
from groundless_sim.exact.precision import ModelError, Number, Real, as_written
from groundless_sim.exact.spacetime import Event
from groundless_sim.formats.observables import Node, tree_nodes
from groundless_sim.formats.tree import Base, TreeFile

# Closer than this share of their radius, two satellites have met.
_TOUCHING = 1e-18


class Tree:
    """Solves each node when it is first asked for. `rougher` is the same tree at fewer digits."""

    def __init__(self, constellation: Constellation, rougher: "Tree | None" = None) -> None:
        self.constellation = constellation
        self.images: dict[Node, Image] = {}
        self._rougher = rougher.images if rougher else {}
        self._root = constellation.base_event

    def image(self, node: Node) -> Image:
        if node not in self.images:
            orbit, target = self.constellation.orbits[node[-1]], self.event(node[:-1])
            image = first_image(orbit, target, self._rougher.get(node))
            if image.ray.time * orbit.spacetime.c < _TOUCHING * target.r:
                raise ModelError(f"satellites {node[-2]} and {node[-1]} are in the same place")
            self.images[node] = image
        return self.images[node]

    def event(self, node: Node) -> Event:
        return self.image(node).event if len(node) > 1 else self._root

    def delta_tau(self, node: Node) -> Real:
        return self.event(first_node(node)).clock - self.event(node).clock


def first_node(node: Node) -> Node:
    """Where the node's satellite first appears in the tree: the root, or the first generation."""
    return node[:1] if node[-1] == node[0] else (node[0], node[-1])


def generation_tree(
    orbits: Sequence[Orbit], *, radius: Number, branch: int = 0, base: int = 0, generations: int = 4
) -> dict[Node, Decimal]:
    """The paper's table, for the event at this `radius` on `orbits[base]`, by path.

    Each `delta_tau` is verified to the digits of the orbits' spacetime.
    """
    spacetime = orbits[base].spacetime
    if any(orbit.spacetime.field != spacetime.field for orbit in orbits):
        raise ValueError("the orbits must be in one spacetime")
    satellites = {index: orbit.elements for index, orbit in enumerate(orbits)}
    file = TreeFile(spacetime.field, satellites, Base(base, as_written(radius), branch))
    nodes = tree_nodes(satellites, base, generations)
    return exact_observables(file, nodes, spacetime.precision.digits)[0]


def exact_observables(
    file: TreeFile,
    nodes: Iterable[Node],
    digits: int,
    watch: Callable[[list[Node]], Iterable[Node]] = iter,
) -> tuple[dict[Node, Decimal], Tree]:
    """`delta_tau` past the first generation, verified to `digits` digits and as many decimals.

    `watch` sees each pass over the nodes go by, as a progress bar would.
    """
    rows = [node for node in nodes if len(node) > 2]
    tree = None

    def compute(working: int) -> list[Real]:
        nonlocal tree
        tree = Tree(Constellation.of(file, working), rougher=tree)
        return [tree.delta_tau(node) for node in watch(rows)]

    values = settled(compute, digits, working_digits(file, digits))
    assert tree is not None
    return dict(zip(rows, values, strict=True)), tree
