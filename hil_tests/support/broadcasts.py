"""What a user would hear from satellites that know the truth, give or take a chosen error."""

import cmath
import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from firmware_py.receiver.core import Receiver
from firmware_py.receiver.results import Fix
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_users import Circle
from groundless_sim.world.bodies import USER
from groundless_sim.world.judge import Judge
from groundless_sim.world.timeline import Delivery
from groundless_sim.world.world import World
from hil_tests.support import constellations
from hil_tests.support.scenarios import altered
from protocol.readings import to_reading
from protocol.wire.messages import Datum, Position


def short_flight(name, *faults, **changes):
    return altered(name, *faults, **{"duration": 300.0, **changes})


def heard_by_user(world, bound, error=None):
    """(arrival, Position) pairs. `error(sender, number)` gives (Δt·c, Δx + iΔy), in bounds."""
    scenario, field = world.scenario, world.scenario.field
    c, datum, sent, arrivals = float(field.c), None, {}, []
    for delivery in world.timeline():
        if not (isinstance(delivery, Delivery) and delivery.receiver == USER):
            continue
        name = delivery.sender, delivery.sent
        if name not in sent:
            true = world.truth(*name)
            datum = datum or Datum(1, 0, *name, true.t, true.theta)
            late, aside = error(delivery.sender, len(sent)) if error else (0.0, 0.0)
            place = cmath.rect(true.r, true.theta) + bound * aside
            sent[name] = Position(
                *name,
                t=true.t + to_reading(bound * late / c),
                x=place.real,
                y=place.imag,
                z=0.0,
                bound=bound,
                datum=datum,
                period=scenario.period,
                c=c,
                alpha=field.float_alpha,
                surface_radius=float(field.surface_radius),
                term_k=float(field.term_k),
                term_n=field.term_n,
            )
        arrivals.append((delivery.received, sent[name]))
    return arrivals


def at_the_edge(seed):
    """Errors that use the whole bound, and jump anywhere from one broadcast to the next."""
    rng = np.random.default_rng(seed)

    def error(sender, number):
        share = rng.choice([-1.0, 0.0, 1.0])
        return share, cmath.rect(1 - abs(share), rng.uniform(0, math.tau))

    return error


def listen(arrivals, **options):
    receiver = Receiver(**options)
    return [result for arrival in arrivals if (result := receiver.hear(*arrival))]


def fixes_in(results):
    return [result for result in results if isinstance(result, Fix)]


def reasons_in(results):
    return [result.reason for result in results if not isinstance(result, Fix)]


def random_user(field, seed):
    """A world with a user anywhere, and arrivals with losses, whose errors fill bounds of any size.

    In every third flight the user is kicked half way, and in every third its clock steps.
    """
    rng = np.random.default_rng(seed)
    near_earth = field == "earth"
    draw = constellations.near_earth if near_earth else constellations.at_black_hole
    scenario = draw(rng, int(rng.choice([4, 4, 5, 7])))
    *satellites, user = scenario.satellites.values()
    period = float(rng.choice([1, 10, 60] if near_earth else [2, 5]))
    crossing = 0.0 if near_earth else 60.0
    size, half_way = 10 ** rng.uniform(-7, -2.5), crossing + 16.3 * period
    kick = Fault("impulse", half_way, satellite=USER, along_track=size * (4e3 if near_earth else 1))
    step = Fault("clock_step", half_way, satellite=USER, size=size * (1e-4 if near_earth else 1))
    if rng.random() < 0.3:
        radius, turning = (6378137.0, 7.29e-5) if near_earth else (rng.uniform(2.5, 60), 0.0)
        user = Circle(radius, rng.uniform(-40, 40), turning, Decimal("1400000000.25"))
    faults = [(), (step,), () if isinstance(user, Circle) else (kick,)][seed % 3]
    changes = {"period": period, "duration": crossing + 30 * period, "user": user, "faults": faults}
    world = World(replace(scenario, satellites=dict(enumerate(satellites)), **changes), seed)
    bound = 10 ** (rng.uniform(-2, 4.5) if near_earth else rng.uniform(-8, -1.5))
    arrivals = heard_by_user(world, bound, at_the_edge(seed))
    return world, [arrival for arrival in arrivals if rng.random() > 0.03]


def shares_of_bound(world, results):
    """Each fix's error over its bound. Nothing is excused."""
    judge = Judge(world)
    return [judge.verdict(USER, fix).error / fix.bound for fix in fixes_in(results)]
