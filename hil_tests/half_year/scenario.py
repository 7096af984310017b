"""What befalls the constellation. Each plane passes through an eclipse season by itself."""

from dataclasses import replace

from groundless_sim.formats.scenario import with_ideal_radios
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.scenarios import load

DAY = 86400
ANCHOR, HEIR = 0, 1
THRUST = 1.4e-3  # A thruster of 1 N on 700 kg, in m/s².
LOOKBACK_PERIODS = 96

FAULTS = (
    Fault("push", 20.3 * DAY, 20.3 * DAY + 60, HEIR, along_track=THRUST),
    Fault("push", 45.6 * DAY, 45.6 * DAY + 300, 9, cross_track=THRUST),
    Fault("death", 25.1 * DAY, satellite=ANCHOR),
    Fault("push", 100.8 * DAY, 100.8 * DAY + 60, 17, along_track=-THRUST),
    Fault("push", 140.4 * DAY, 140.4 * DAY + 1800, 5, radial=1e-5, along_track=1e-5),
)


def half_year(days, period):
    """A bound allows for the faults that could have begun unseen in the last periods.

    So their limits shrink as the period grows. Else no error could come near a bound.
    """
    galileo = with_ideal_radios(load("galileo", {"links.partners": "random"}))
    share = galileo.period / period
    limits = replace(
        galileo.integrity,
        max_push=2e-4 * share**2,
        max_clock_rate=1e-9 * share,
        max_field_change=1e-2 * share**2,
    )
    fit = replace(galileo.fit, lookback=max(galileo.fit.lookback, LOOKBACK_PERIODS * period))
    return replace(
        galileo, duration=days * DAY, period=period, faults=FAULTS, integrity=limits, fit=fit
    )
