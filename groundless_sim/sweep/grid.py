"""The flights of a sweep: each combination of the values, with each seed."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from groundless_sim.formats.scenario import Scenario, scenario_from
from groundless_sim.formats.scenario_changes import as_read, changed, parts_of
from groundless_sim.formats.scenario_faults import ABSENCES
from groundless_sim.world.size import limit_record, limit_world
from groundless_sim.world.world import World
from protocol.errors import InputError, quoted
from protocol.files.toml import Section

MAX_FLIGHTS = 10_000
SEED_KEY, _DURATION_KEY = "flight.seed", "flight.duration"


class Choice(NamedTuple):
    """One value of a key, and its text as it was given."""

    text: str
    value: Any


@dataclass(frozen=True)
class Trial:
    """One flight. Those with the same `digest` are the same flight, in whichever sweep."""

    choices: Mapping[str, Choice]
    scenario: Scenario
    in_full: int
    digest: str

    @property
    def combination(self) -> str:
        return _label(self.choices)

    @property
    def label(self) -> str:
        return f"{self.combination}, seed {self.scenario.seed}".removeprefix(", ")


def trials_of(
    root: Section,
    vary: Sequence[tuple[str, Sequence[Choice]]],
    seeds: int,
    duration: float | None,
    in_full: int,
) -> list[Trial]:
    """The last key changes fastest, but for the seed. Raises InputError for any that is wrong."""
    fixed = {} if duration is None else {_DURATION_KEY: duration}
    options = {"--duration": _DURATION_KEY} if fixed else {}
    _check_keys([key for key, _ in vary], options | ({"--seeds": SEED_KEY} if seeds > 1 else {}))
    for key, choices in vary:
        _check_values(key, choices)
    if not 0 < (count := seeds * math.prod(len(choices) for _, choices in vary)) <= MAX_FLIGHTS:
        raise InputError("sweep", None, f"{count:,} flights are not from 1 to {MAX_FLIGHTS:,}")
    trials, contents = [], cache(_digest_of_file)
    for picked in itertools.product(*(choices for _, choices in vary)):
        chosen = {key: choice for (key, _), choice in zip(vary, picked, strict=True)}
        with _blaming(root.source, chosen):
            changes = {key: choice.value for key, choice in chosen.items()}
            scenario = scenario_from(changed(root, changes | fixed))
            limit_world(scenario)
            limit_record(scenario, in_full, keeps_users=True)
        # A cluster's workers have folders of their own to start from.
        orbits = tuple(path.absolute() for path in scenario.truth.orbits)
        scenario = replace(scenario, truth=replace(scenario.truth, orbits=orbits))
        flown = min(in_full, len(scenario.satellites))
        made_of = (version("groundless"), flown, *map(contents, orbits))
        for seed in range(scenario.seed, scenario.seed + seeds):
            seeded = replace(scenario, seed=seed)
            trials.append(Trial(chosen, seeded, flown, _digest(seeded, made_of)))
    return trials


def try_world(trial: Trial) -> None:
    """Some input is found wrong only once the orbits are known, as a plan that cannot be flown.

    What a fault does to a satellite is no wrong input, but an outcome of the flight.
    """
    scenario = trial.scenario
    absences = tuple(fault for fault in scenario.faults if fault.kind in ABSENCES)
    with _blaming(scenario.source, trial.choices):
        World(replace(scenario, faults=absences)).configs()


def _check_keys(keys: Sequence[str], options: Mapping[str, str]) -> None:
    """No two may set the same thing. `options` are what else sets a key."""
    paths = {option: parts_of(key) for option, key in options.items()}
    for key in keys:
        try:
            path = parts_of(key)
        except ValueError as error:
            raise InputError("sweep", quoted(key), str(error)) from None
        for other, taken in paths.items():
            if all(one == two for one, two in zip(path, taken, strict=False)):
                raise InputError("sweep", key, f"is already set by {other}")
        paths[key] = path


def _check_values(key: str, choices: Sequence[Choice]) -> None:
    values = [as_read(choice.value) for choice in choices[:MAX_FLIGHTS]]
    for index, value in enumerate(values):
        if values.index(value) < index:
            raise InputError("sweep", key, f"the value {quoted(choices[index].text)} is repeated")


@contextmanager
def _blaming(source: object, choices: Mapping[str, Choice]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not choices:
            raise
        name = Path(error.source).name if error.source == str(source) else error.source
        raise InputError(f"with {_label(choices)}: {name}", error.place, error.cause) from None


def _label(choices: Mapping[str, Choice]) -> str:
    return ", ".join(f"{key}={choice.text}" for key, choice in choices.items())


def _digest(scenario: Scenario, made_of: tuple[object, ...]) -> str:
    """It outlasts a move of the scenario's folder, but not an edit of anything that is flown."""
    truth, planning = replace(scenario.truth, orbits=()), replace(scenario.planning, file="")
    flown = replace(scenario, source="", name="", description="", truth=truth, planning=planning)
    return hashlib.sha256(repr((flown, made_of)).encode()).hexdigest()[:32]


def _digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
