"""Drafts a scenario from an almanac, TLEs or OMMs, which give only the orbits to start from."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from groundless_sim.orbit_files.almanacs import WEEKS_A_ROLLOVER, AlmanacEntry
from groundless_sim.orbit_files.tles import Tle, catalogue_number, named
from groundless_sim.real_orbits.choice import Choice, Draft, OutsideModelError, few_of
from groundless_sim.real_orbits.low_keys import with_low_keys
from groundless_sim.world.metric import Array
from groundless_sim.world.rotation import Rotation
from protocol.errors import InputError, quoted, some_of
from protocol.files.constellation import Earth, StateVector, why_not_earth_orbit
from protocol.files.leap_seconds import GPS_EPOCH

_DAY = 86400.0
_AROUND_THE_EPOCH = np.array([-0.5, 0.0, 0.5])
_STALE = timedelta(days=14)
# An almanac is published some days before its time of applicability.
_AHEAD = timedelta(days=7)
# Two sets of one satellite differ by less: in metres or radians at one date, and as a share of √A.
_SAME_PLACE, _SAME_ANGLE, _SAME_SIZE = 1e5, 0.05, 0.01


def draft_from_almanac(
    entries: Sequence[AlmanacEntry], choice: Choice, source: str, year: int | None
) -> Draft:
    """`year` says which 1024 weeks are meant. Without it they are the latest that have come."""
    dated = sorted(_dated(entries, year), key=lambda pair: (pair[1].has_orbit, pair[0]))
    latest: dict[str, tuple[datetime, AlmanacEntry]] = {}
    for date, entry in dated:
        if entry.name in latest and not _may_be_one(*latest[entry.name], date, entry):
            cause = f"{entry.name} comes twice, with orbits that cannot be one satellite's"
            raise InputError(source, None, cause)
        latest[entry.name] = date, entry

    def state(name: str, earth: Earth) -> StateVector:
        date, entry = latest[name]
        if not entry.has_orbit:
            raise ValueError("its record has no orbit")
        since = (earth.epoch - date).total_seconds()
        turns = Rotation(earth, -1, 1).to_terrestrial(_AROUND_THE_EPOCH)
        places = np.einsum("nji,nj->ni", turns, entry.terrestrial(since + _AROUND_THE_EPOCH))
        clock = Decimal(f"{entry.clock + entry.clock_rate * since:.9e}")
        return replace(_moving(name, places), clock=clock, clock_rate=entry.clock_rate)

    chosen = {name: latest[name] for name in choice.among(latest, source)}
    dates = {name: date if entry.has_orbit else None for name, (date, entry) in chosen.items()}
    draft = _draft(dates, state, choice, source, {})
    flying = [latest[each.name][1] for each in draft.satellites]
    draft.notes.extend(dict.fromkeys(entry.remark for entry in flying if entry.remark))
    if unhealthy := [entry.name for entry in flying if entry.health]:
        draft.notes.append(f"marked unhealthy, and flown all the same: {', '.join(unhealthy)}")
    flown = set(map(id, flying))
    newest = {entry.calendars: (date, entry) for date, entry in dated if id(entry) in flown}
    draft.notes.extend(filter(None, (_week_note(*pair, year) for pair in newest.values())))
    return draft


def _dated(
    entries: Sequence[AlmanacEntry], year: int | None
) -> list[tuple[datetime, AlmanacEntry]]:
    """With no year, the entry whose week is least in doubt dates the others."""
    if year:
        near = datetime(year, 7, 1)
    else:
        real = [entry for entry in entries if entry.has_orbit] or entries
        near = max((-len(entry.dates()), _latest_come(entry)) for entry in real)[1]
    return [(min(entry.dates(), key=lambda date: abs(date - near)), entry) for entry in entries]


def _latest_come(entry: AlmanacEntry) -> datetime:
    now = datetime.now() + _AHEAD
    for calendar in entry.calendars:
        if past := [date for date in entry.dates(calendar) if date <= now]:
            return past[-1]
    return entry.dates()[0]


def _may_be_one(then: datetime, old: AlmanacEntry, now: datetime, new: AlmanacEntry) -> bool:
    if not old.has_orbit:
        return True
    if then == now:
        since = np.zeros(1)
        return bool(np.linalg.norm(old.terrestrial(since) - new.terrestrial(since)) < _SAME_PLACE)
    return abs(old.root_axis / new.root_axis - 1) < _SAME_SIZE or now - then > _STALE


def _week_note(date: datetime, entry: AlmanacEntry, year: int | None) -> str | None:
    if not (others := [str(other.year) for other in entry.dates() if other != date][:2]):
        return None
    doubts = ["counts weeks modulo 1024"] * (entry.week < WEEKS_A_ROLLOVER)
    doubts += ["may count GPS's weeks or its own system's"] * (len(entry.calendars) > 1)
    why = "latest that has come" if date == _latest_come(entry) else "nearest to the other records"
    start = "" if entry.calendars == "G" else f" of {entry.name}"
    return (
        f"the almanac {' and '.join(doubts)}, so week {entry.week}{start} is taken for"
        f" {date.date()}, the {f'nearest to {year}' if year else why};"
        f" --year chooses another, such as {' or '.join(others)}"
    )


def draft_from_tles(tles: Sequence[Tle], choice: Choice, source: str) -> Draft:
    """The choice may name a satellite by its catalogue number. Its latest usable set is taken."""
    in_order = sorted(tles, key=lambda tle: (not tle.other_theory, tle.date))
    latest = {_identity(tle): tle for tle in in_order}
    given = {name: catalogue_number(name) for name in choice.names}
    for name, number in given.items():
        if number is not None and (number, "") not in latest:
            raise InputError(source, None, f"has no satellite {quoted(name)} in its catalogue")
    numbers = set(given.values())
    names = [name for name, number in given.items() if number is None]
    systems = Choice(choice.systems, (*names,)).letters
    wanted = [
        tle
        for _, tle in sorted(latest.items(), key=lambda pair: pair[0])
        if choice == Choice() or tle.number in numbers or (tle.name or tle.system)[0] in systems
    ]
    _require_one_each(tles, wanted, source)
    known = named(wanted or list(latest.values()))
    names += [name for name, tle in known.items() if tle.number in numbers]
    choice = Choice(choice.systems, (*names,))
    chosen = {name: known[name] for name in choice.among(known, source)}

    def state(name: str, earth: Earth) -> StateVector:
        if theory := chosen[name].other_theory:
            raise OutsideModelError(f"its elements are for {theory}, which SGP4 would misread")
        since = (earth.epoch - chosen[name].date).total_seconds()
        return _moving(name, chosen[name].celestial(since + _AROUND_THE_EPOCH))

    titles = {
        name: f"{tle.title} #{tle.number}".removesuffix("#0").strip()
        for name, tle in chosen.items()
    }
    dates = {name: None if tle.other_theory else tle.date for name, tle in chosen.items()}
    draft = _draft(dates, state, choice, source, titles)
    counts = Counter(map(_identity, tles))
    if repeated := [name for name, tle in chosen.items() if counts[_identity(tle)] > 1]:
        draft.notes.append(
            f"of several sets of elements, the latest for SGP4 is taken: {_listed(repeated)}"
        )
    # Catalogues give only type 0. Programs disagree on the others, and on their mean motions.
    if typed := [name for name, tle in chosen.items() if tle.ephemeris_type and dates[name]]:
        draft.notes.append(
            f"of an ephemeris type from 1 to 3, and read as SGP4's type 0: {_listed(typed)}"
        )
    if invented := [name for name, tle in chosen.items() if tle.name != name]:
        draft.notes.append(
            f"no title gives these numbers, so they are made up: {_listed(invented)}"
        )
    drags = {name: tle.drag for name, tle in chosen.items()}
    return draft._replace(satellites=with_low_keys(draft.satellites, drags))


def _listed(names: Sequence[str]) -> str:
    return some_of(names, between=" ")


def _identity(tle: Tle) -> tuple[int, str]:
    return tle.number, "" if tle.number else tle.title


def _require_one_each(tles: Sequence[Tle], wanted: Sequence[Tle], source: str) -> None:
    """Made-up satellites are often all given one number, and would be taken for one."""
    taken = {(_identity(tle), tle.date): tle for tle in wanted}
    for tle in tles:
        ours, theirs = tle.elements, taken.get((_identity(tle), tle.date), tle).elements
        turns = ours.nodeo - theirs.nodeo, ours.argpo + ours.mo - theirs.argpo - theirs.mo
        if any(abs(math.remainder(turn, math.tau)) > _SAME_ANGLE for turn in turns):
            who = f"number {tle.number}" if tle.number else quoted(tle.title)
            cause = f"{who} is in two places at one epoch: give each satellite its own number"
            raise InputError(source, None, cause)


def _draft(
    dates: Mapping[str, datetime | None],
    state: Callable[[str, Earth], StateVector],
    choice: Choice,
    source: str,
    titles: Mapping[str, str],
) -> Draft:
    """A satellite whose elements cannot be used has no date, and so no say in the epoch."""
    newest = max(filter(None, dates.values()), default=GPS_EPOCH)
    earth = Earth(newest.replace(minute=0, second=0, microsecond=0))
    if not GPS_EPOCH <= earth.epoch < datetime(2100, 1, 1):
        raise InputError(source, None, f"its date, {earth.epoch.date()}, is not from 1980 to 2099")

    def modelled(name: str) -> StateVector:
        if cause := why_not_earth_orbit(found := state(name, earth)):
            raise OutsideModelError(cause)
        return found

    states, left_out = choice.flyable(dates, modelled, source, titles)
    stale = [
        f"the elements of {name} are {age.days} days older than the epoch"
        for name, date in dates.items()
        if date and name in states and (age := earth.epoch - date) > _STALE
    ]
    return Draft(earth, _DAY, list(states.values()), few_of(left_out) + few_of(stale), titles)


def _moving(name: str, places: Array) -> StateVector:
    before, now, after = places
    return StateVector(
        name, tuple(now.round(3).tolist()), tuple((after - before).round(6).tolist())
    )
