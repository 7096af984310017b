"""Rough orbits, from which a fit can start."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from firmware_py.estimation.links import SENT, Links
from firmware_py.estimation.model import Model, Unknown
from firmware_py.estimation.priors import Prior
from firmware_py.fdir.hypotheses import configured_unknowns
from firmware_py.physics.elements import from_elements, from_state_vector
from firmware_py.physics.motion import OrbitError
from firmware_py.physics.orbit import Orbit
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.world import Forces
from protocol.files.config import Config
from protocol.files.constellation import Elements
from protocol.readings import to_seconds

_TIMING_STEPS = 4
# No signal takes longer than light needs for this many radii.
_LONGEST_FLIGHT = 5


@dataclass(frozen=True)
class Almanac:
    """The last that was known of the field and of each orbit: at first, the configured guesses.

    Round the real Earth it also has a `prior`, which says how good they are.
    """

    forces: Forces | None
    orbits: Mapping[int, Orbit]
    unknowns: tuple[Unknown, ...] = ()
    prior: Prior | None = None

    @classmethod
    def configured(cls, config: Config) -> "Almanac":
        field, c, guess = config.field, float(config.field.c), config.guess
        if field.float_alpha is None:
            return cls(None, {})
        metric = Metric.from_lengths(c, field.float_alpha, float(field.term_k), field.term_n)
        forces, orbits = Forces(metric, field.dimensions, field.earth), {}
        for satellite, given in config.guesses.items():
            try:
                if isinstance(given, Elements):
                    orbits[satellite] = from_elements(forces, c, given)
                else:
                    orbits[satellite] = from_state_vector(forces, given)
            except OrbitError:
                continue  # The search must find this one.
        sigmas = guess.position, guess.velocity, guess.clock, guess.clock_rate, config.links.delay
        return cls(forces, orbits, prior=Prior(*sigmas) if field.earth else None)

    def updated(self, model: Model) -> "Almanac":
        # A copy has no integrated path, which for a lost satellite would be kept for ever.
        latest = {each: replace(model.arcs[arc].orbit) for each, arc in model.last_arcs.items()}
        return Almanac(model.forces, {**self.orbits, **latest}, model.unknowns, self.prior)

    def orbit(self, satellite: int, links: Links) -> Orbit | None:
        """The satellite's orbit at its latest signal, if it can be followed that far."""
        if satellite not in self.orbits or self.forces is None:
            return None
        sent = links[links.ids[SENT] == satellite]  # An arrival's stamp may be wrong by any amount.
        try:
            orbit = replace(self.orbits[satellite], forces=self.forces)
            return orbit.moved_to((sent if len(sent) else links).latest_reading(satellite))
        except OrbitError:
            return None

    def orbit_among(self, model: Model, satellite: int, links: Links) -> Orbit | None:
        """The same, but timed by the other end of that link if its own clock has since jumped."""
        if satellite not in self.orbits:
            return None
        last, orbit = links[-1:], self.orbits[satellite]
        [other] = set(last.satellites()) - {satellite}
        reading = last.latest_reading(satellite)
        try:
            now = model.arcs[model.flying[other]].orbit.moved_to(last.latest_reading(other)).t
            for _ in range(_TIMING_STEPS):
                orbit = orbit.moved_to(orbit.epoch + now - orbit.t)
            if abs(to_seconds(reading - orbit.epoch)) > _LONGEST_FLIGHT * max(
                model.radius, orbit.r
            ):
                return replace(orbit, epoch=reading)
            return orbit.moved_to(reading)
        except OrbitError:
            return None

    def unknowns_for(self, config: Config, satellites: list[int]) -> tuple[Unknown, ...]:
        kept = (u for u in self.unknowns if u.kind == "field" or u.which in satellites)
        return tuple(dict.fromkeys([*configured_unknowns(config, satellites), *kept]))
