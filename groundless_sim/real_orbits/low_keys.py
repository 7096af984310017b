"""The keys that a low satellite gets, which no orbit file holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from groundless_sim.world.forces.air import TOP_OF_THE_AIR, USUAL_DRAG
from protocol.files.constellation import FLIGHT, StateVector, apsides_of

# In m²/kg. An estimate beyond these says more about the air, or the fit, than about the satellite.
_LEAST_DRAG, _MOST_DRAG = 0.001, 0.2
_ZENITH = (0.0, 0.0, -1.0)


def with_low_keys(states: Sequence[StateVector], drags: Mapping[str, float]) -> list[StateVector]:
    """One that stays in the air flies nose first, and looks up if there are others above it.

    `drags` are estimates, by name. One that is not positive is no estimate.
    """
    stays_low = {state.name: apsides_of(state)[1] < TOP_OF_THE_AIR for state in states}

    def completed(state: StateVector) -> StateVector:
        if apsides_of(state)[0] < TOP_OF_THE_AIR:
            drag = drags.get(state.name, 0.0)
            drag = min(max(drag, _LEAST_DRAG), _MOST_DRAG) if drag > 0 else USUAL_DRAG
            state = replace(state, drag=float(f"{drag:.2g}"))
        if not stays_low[state.name]:
            return state
        axis = state.antenna_axis if all(stays_low.values()) else _ZENITH
        return replace(state, attitude=FLIGHT, antenna_axis=axis)

    return list(map(completed, states))
