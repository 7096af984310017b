"""Drafts a scenario from an almanac or from TLEs, which give only the orbits to start from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from groundless_sim.orbit_files.almanacs import AlmanacEntry
from groundless_sim.orbit_files.tles import Tle, named
from groundless_sim.real_orbits.choice import Choice, Draft, OutsideModelError
from groundless_sim.real_orbits.low_keys import with_low_keys
from groundless_sim.world.metric import Array
from groundless_sim.world.rotation import Rotation
from protocol.errors import InputError
from protocol.files.constellation import Earth, StateVector, why_not_earth_orbit
from protocol.files.leap_seconds import GPS_EPOCH

_DAY = 86400.0
_AROUND_THE_EPOCH = np.array([-0.5, 0.0, 0.5])
_STALE = timedelta(days=14)
# An almanac is published some days before its time of applicability.
_AHEAD = timedelta(days=7)


def draft_from_almanac(
    entries: Sequence[AlmanacEntry], choice: Choice, source: str, year: int | None
) -> Draft:
    """`year` says which 1024 weeks are meant. Without it they are the latest that have come."""
    dated = sorted(((_date(entry, year), entry) for entry in entries), key=lambda pair: pair[0])
    latest = {entry.name: (date, entry) for date, entry in dated}

    def state(name: str, earth: Earth) -> StateVector:
        date, entry = latest[name]
        if entry.root_axis < 1:
            raise ValueError("its record has no orbit")
        since = (earth.epoch - date).total_seconds()
        turns = Rotation(earth, -1, 1).to_terrestrial(_AROUND_THE_EPOCH)
        places = np.einsum("nji,nj->ni", turns, entry.terrestrial(since + _AROUND_THE_EPOCH))
        clock = Decimal(f"{entry.clock + entry.clock_rate * since:.9e}")
        return replace(_moving(name, places), clock=clock, clock_rate=entry.clock_rate)

    dates = {name: latest[name][0] for name in choice.among(latest, source)}
    draft = _draft(dates, state, choice, source, {})
    flying = [latest[each.name][1] for each in draft.satellites]
    if unhealthy := [entry.name for entry in flying if entry.health]:
        draft.notes.append(f"marked unhealthy, and flown all the same: {', '.join(unhealthy)}")
    date, entry = dated[-1]
    if others := [str(other.year) for other in entry.dates() if other != date][:2]:
        why = f"nearest to {year}" if year else "latest that has come"
        draft.notes.append(
            f"the almanac counts weeks modulo 1024, so week {entry.week} is taken for"
            f" {date.date()}, the {why}; --year chooses another, such as {' or '.join(others)}"
        )
    return draft


def draft_from_tles(tles: Sequence[Tle], choice: Choice, source: str) -> Draft:
    """The choice may name a satellite by its catalogue number."""
    latest = {tle.catalogue_number: tle for tle in sorted(tles, key=lambda tle: tle.date)}
    numbers = {name.lstrip("0") for name in choice.names} & latest.keys()
    names = [name for name in choice.names if name.lstrip("0") not in numbers]
    systems = {*choice.systems, *(name[0] for name in names)}
    wanted = [
        tle
        for number, tle in sorted(latest.items(), key=lambda pair: int(pair[0]))
        if choice == Choice() or number in numbers or (tle.name or tle.system)[0] in systems
    ]
    try:
        known = named(wanted or list(latest.values()))
    except ValueError as error:
        advice = "choose some with --system, or by catalogue number with --satellite"
        raise InputError(source, None, f"{error}: {advice}") from None
    names += [name for name, tle in known.items() if tle.catalogue_number in numbers]
    choice = Choice(choice.systems, (*names,))
    chosen = {name: known[name] for name in choice.among(known, source)}

    def state(name: str, earth: Earth) -> StateVector:
        since = (earth.epoch - chosen[name].date).total_seconds()
        return _moving(name, chosen[name].celestial(since + _AROUND_THE_EPOCH))

    titles = {name: f"{tle.title} #{tle.catalogue_number}".strip() for name, tle in chosen.items()}
    draft = _draft({name: tle.date for name, tle in chosen.items()}, state, choice, source, titles)
    if invented := [name for name, tle in chosen.items() if tle.name != name]:
        draft.notes.append(
            f"no title gives these numbers, so they are made up: {' '.join(invented)}"
        )
    drags = {name: tle.drag for name, tle in chosen.items()}
    return draft._replace(satellites=with_low_keys(draft.satellites, drags))


def _draft(
    dates: Mapping[str, datetime],
    state: Callable[[str, Earth], StateVector],
    choice: Choice,
    source: str,
    titles: Mapping[str, str],
) -> Draft:
    earth = Earth(max(dates.values()).replace(minute=0, second=0, microsecond=0))
    if not GPS_EPOCH <= earth.epoch < datetime(2100, 1, 1):
        raise InputError(source, None, f"its date, {earth.epoch.date()}, is not from 1980 to 2099")

    def modelled(name: str) -> StateVector:
        if cause := why_not_earth_orbit(found := state(name, earth)):
            raise OutsideModelError(cause)
        return found

    states, left_out = choice.flyable(dates, modelled, source, titles)
    stale = [
        f"the elements of {name} are {age.days} days older than the epoch"
        for name in states
        if (age := earth.epoch - dates[name]) > _STALE
    ]
    return Draft(earth, _DAY, list(states.values()), left_out + stale, titles)


def _date(entry: AlmanacEntry, year: int | None) -> datetime:
    dates = entry.dates()
    if year:
        return min(dates, key=lambda date: abs(date - datetime(year, 7, 1)))
    return max((date for date in dates if date <= datetime.now() + _AHEAD), default=dates[0])


def _moving(name: str, places: Array) -> StateVector:
    before, now, after = places
    return StateVector(
        name, tuple(now.round(3).tolist()), tuple((after - before).round(6).tolist())
    )
