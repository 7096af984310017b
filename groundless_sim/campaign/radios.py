"""Draws the radios of a flight round the real Earth."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from groundless_sim.campaign.dice import Dice, rounded
from protocol.files.constellation import FLIGHT, StateVector, satellite_values

_DELAY = 1e-9
_SIGMAS = {
    "antenna_error": (0.005, 0.05),
    "send_delay": (3e-11, 1e-9),
    "delay_drift": (3e-11, 2e-10),
    "delay_by_direction": (3e-11, 2e-10),
}
_MOST_LOSS = 0.1
_MOST_ASIDE, _DEPTHS = 0.7, (0.4, 2.0)  # Of an antenna, across its axis and along it.
# From a low orbit, the others lie near the horizontal or above it.
_HIGH_VIEWS_DEG, _LOW_VIEWS_DEG = (60, 75), (90, 105)
_NOISE_AT_THE_EDGE = (1, 3)  # As a multiple of that on the axis.
_TAILS_SHARE, _FREEDOMS = 0.3, (4, 10)
_BIAS_SHARE = 0.5
_BIASES = {"pair_bias": 5e-10, "biased_pairs": 0.01, "pair_bias_duration": 7200}
_LISTENING_SHARE = 0.25

Table = dict[str, object]


class Radios(NamedTuple):
    """Keys for `[links]` and `[truth]`, and each whole `[[satellite]]`."""

    links: Table
    truth: Table
    satellites: list[Table]


def draw_radios(
    dice: Dice, noise: float, states: Sequence[StateVector], must_send: Collection[int]
) -> Radios:
    """Some of those whose antennas look up only listen."""
    links: Table = {"delay": _DELAY, "loss": rounded(dice.between(0, _MOST_LOSS))}
    links |= {key: rounded(dice.log_uniform(*span)) for key, span in _SIGMAS.items()}
    links |= _BIASES if dice.chance(_BIAS_SHARE) else {}
    truth: Table = {}
    if dice.chance(_TAILS_SHARE):
        truth["noise_freedom"] = rounded(dice.between(*_FREEDOMS))
    edge = float(rounded(noise * dice.between(*_NOISE_AT_THE_EDGE)))
    satellites = []
    for who, state in enumerate(states):
        up_or_down = state.antenna_axis[2]
        x, y = (round(dice.between(-_MOST_ASIDE, _MOST_ASIDE), 3) for _ in "xy")
        view = round(dice.between(*_views_of(state)))
        fitted = replace(
            state,
            antenna=(x, y, round(up_or_down * dice.between(*_DEPTHS), 3)),
            links=(("noise_by_angle", ((0, noise), (view, edge))),),
        )
        listens = dice.chance(_LISTENING_SHARE) and up_or_down < 0 and who not in must_send
        satellites.append(satellite_values(fitted) | {"listens": listens or None})
    return Radios(links, truth, satellites)


def narrowest_view(state: StateVector) -> float:
    return _views_of(state)[0]


def _views_of(state: StateVector) -> tuple[float, float]:
    return _LOW_VIEWS_DEG if state.attitude == FLIGHT else _HIGH_VIEWS_DEG
