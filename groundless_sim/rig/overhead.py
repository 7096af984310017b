"""Which satellites to fly in full so that a user is served, though it hears no stand-in."""

import math

import numpy as np

from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import dot, norm
from groundless_sim.world.world import World

_MASK = math.sin(math.radians(5.0))
# Over this share of an orbit, most of the satellites in view stay in view, high or low.
_STEADY_SKY = 1 / 12
_GLANCES = 31
# Keeps the determinant above zero until four are in view.
_FAINT_PRIOR = 1e-3 * np.eye(4)


def served_from(world: World) -> float:
    """The start of the flight's last stretch, for which `overhead` chooses."""
    duration = world.scenario.duration
    return max(duration / 2, duration - _STEADY_SKY * world.scenario.shortest_orbit)


def overhead(world: World, count: int) -> frozenset[int]:
    """Those that must fly, and up to `count` in all that give the first user the best geometry.

    Each is the one that adds most to the determinant of the fix's normal matrix.
    """
    rows = sight_lines(world, served_from(world))
    normals = {who: np.einsum("it,jt->tij", each, each) for who, each in rows.items()}
    chosen = set(worth_flying(world.scenario, 1))
    while len(chosen) < count and (rest := sorted(rows.keys() - chosen)):
        so_far = _FAINT_PRIOR + sum(normals[who] for who in chosen)
        gains = [np.linalg.slogdet(so_far + normals[who]).logabsdet.sum() for who in rest]
        chosen.add(rest[np.argmax(gains)])
    return frozenset(chosen)


def sight_lines(world: World, since: float) -> dict[int, Array]:
    """By column, the first user's unit ray to a satellite and a 1, or zeros while it is unseen."""
    times = np.linspace(since, world.scenario.duration, _GLANCES)
    user, lines = world.track(world.users[0], times), {}
    for who in world.scenario.satellites:
        ray = world.track(who, times) - user
        is_seen = dot(ray, user) > _MASK * norm(ray) * norm(user)
        lines[who] = np.vstack([ray / norm(ray), np.ones(_GLANCES)]) * is_seen
    return lines
