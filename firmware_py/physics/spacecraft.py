"""What is told of each satellite beside its orbit: its radio, its clock and its build."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

from numpy.typing import ArrayLike

from firmware_py.by_id import ById
from protocol.files.config import Config
from protocol.files.constellation import FLIGHT, StateVector, apsides_of
from protocol.files.settings import RADIO_KEYS, ClockSettings, LinkSettings

# In seconds and in metres: the largest faults of a radio that are allowed for where none can show.
_MAX_DELAY_STEP, _MAX_ANTENNA_SHIFT = 1e-6, 2.0


@dataclass(frozen=True)
class Spacecraft:
    """Lengths are in metres. `perigee` is that of its first guess, and `drag` None if untold."""

    links: LinkSettings
    clocks: ClockSettings
    antenna: tuple[float, ...] = (0.0, 0.0, 0.0)
    antenna_axis: tuple[float, ...] = (0.0, 0.0, 1.0)
    faces_ahead: bool = False
    drag: float | None = None
    perigee: float = math.inf
    max_delay_step: float = _MAX_DELAY_STEP
    max_antenna_shift: float = _MAX_ANTENNA_SHIFT

    @classmethod
    def told(cls, config: Config, satellite: int) -> "Spacecraft":
        step, shift = config.integrity.max_clock_step, config.integrity.max_antenna_shift
        craft = cls(
            _links_of(config, satellite),
            config.clocks_of(satellite),
            max_delay_step=_MAX_DELAY_STEP if step is None else step,
            max_antenna_shift=_MAX_ANTENNA_SHIFT if shift is None else shift,
        )
        if not isinstance(state := config.guesses.get(satellite), StateVector):
            return craft
        return replace(
            craft,
            antenna=state.antenna,
            antenna_axis=tuple(x / math.hypot(*state.antenna_axis) for x in state.antenna_axis),
            faces_ahead=state.attitude == FLIGHT,
            drag=state.drag,
            perigee=apsides_of(state)[0],
        )

    @property
    def noise(self) -> tuple[float, tuple[tuple[float, float], ...]]:
        """Its receiver's σ, and the rows of that by angle."""
        return self.links.noise, self.links.noise_by_angle

    @property
    def has_radio_errors(self) -> bool:
        """Whether any are told beyond white noise and a constant delay in receiving."""
        return any(getattr(self.links, key) for key in RADIO_KEYS)

    @property
    def has_real_radio(self) -> bool:
        return any(self.antenna) or self.has_radio_errors or bool(self.links.noise_by_angle)


def _links_of(config: Config, satellite: int) -> LinkSettings:
    """An antenna that is not told may lie as far out as any that is, unless it has its own σ."""
    links, own = config.links_of(satellite), config.guesses.get(satellite)
    if isinstance(own, StateVector):
        is_told = any(own.antenna) or "antenna_error" in dict(own.links)
    else:  # Else every fit would have antennas to find, for a stranger that may never come.
        is_told = not links.antenna_error
    if is_told:
        return links
    told = (each.antenna for each in config.guesses.values() if isinstance(each, StateVector))
    farthest = max(map(abs, chain(*told)), default=0.0)
    return replace(links, antenna_error=max(links.antenna_error, farthest))


class Fleet:
    """Every id has a spacecraft. One that is not listed is of the `usual` kind."""

    def __init__(self, usual: Spacecraft, listed: dict[int, Spacecraft]) -> None:
        self.usual, self._listed = usual, listed
        self.kinds = list(dict.fromkeys([usual, *listed.values()]))
        self.has_real_radios = any(each.has_real_radio for each in self.kinds)
        self.faces_ahead = self._by_id(lambda craft: craft.faces_ahead)
        self.antenna_axes = self._by_id(lambda craft: craft.antenna_axis)
        crafts = (usual, *(listed[each] for each in sorted(listed)))
        self.noises = list(dict.fromkeys(craft.noise for craft in crafts))
        """The σ of each kind of receiver, and its rows by angle. The first is the usual one."""
        self.receiver_kinds = self._by_id(lambda craft: self.noises.index(craft.noise))
        self.has_unlike_receivers = self.noises != [(usual.links.noise, ())]
        """Whether the noise depends on the receiver, or on a signal's direction."""

    @classmethod
    def told(cls, config: Config) -> "Fleet":
        listed = {each: Spacecraft.told(config, each) for each in config.guesses}
        return cls(Spacecraft.told(config, -1), listed)

    def __getitem__(self, satellite: int) -> Spacecraft:
        return self._listed.get(satellite, self.usual)

    def _by_id(self, value: Callable[[Spacecraft], ArrayLike]) -> ById:
        return ById({who: value(craft) for who, craft in self._listed.items()}, value(self.usual))


IDEAL_FLEET = Fleet(Spacecraft(LinkSettings(noise=0.0), ClockSettings()), {})
