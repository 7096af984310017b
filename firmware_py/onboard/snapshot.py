"""The core's whole state in plain types, and back. The checkpoint file adds a checksum."""

import zlib
from dataclasses import astuple, replace
from functools import cache
from typing import Any

from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import linearise
from firmware_py.fdir.innovations import Innovations
from firmware_py.fdir.navigator import Navigator
from firmware_py.frame.frame import Frame
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import finish
from firmware_py.onboard.filter_snapshot import load_filter, save_filter
from firmware_py.onboard.migration import SNAPSHOT_VERSION, migrated
from firmware_py.onboard.premises import check_premises, guessed_orbits, premises_of
from firmware_py.physics.earth.bulletin import Bulletin
from firmware_py.physics.spacecraft import Fleet
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.world import World
from firmware_py.stored import Form, Forms, Stored
from protocol.files.config import Config


def save(
    core: Stored, navigator: Navigator, frame: Frame, bulletin: Bulletin, is_borrowed: bool
) -> dict[str, Any]:
    forms, monitored, world = _forms(navigator), navigator.monitored, navigator.almanac.world
    config = navigator.rules.config
    return {
        "version": SNAPSHOT_VERSION,
        "setting": _fingerprint(config),
        "premises": premises_of(config),
        "integrity": repr(config.integrity),
        "guesses": guessed_orbits(config),
        "parameters": world and [each.name for each in world.parameters],
        "period": navigator.rules.period,
        "news": navigator.rules.relay_latency,
        "parts": forms.save(core),
        "model": monitored and forms[Model].to_plain(monitored.model),
        "filter": monitored and save_filter(monitored, is_borrowed),
        "survey": monitored and forms.save(frame.survey_of(monitored)),
        "bulletin": bulletin.saved(),
    }


def load(
    saved: dict[str, Any], core: Stored, navigator: Navigator, frame: Frame, bulletin: Bulletin
) -> None:
    """Fills in a core that is new. Raises ValueError if it cannot."""
    rules, config, forms = navigator.rules, navigator.rules.config, _forms(navigator)
    try:
        if saved["setting"] != _fingerprint(config):
            raise ValueError("it was made for another id, field, noise or antenna")
        saved = migrated(saved, config)
        period = rules.period or float(saved["period"])
        navigator.rules = replace(rules, period=period, relay_latency=float(saved["news"]))
        forms.load(core, saved["parts"])
        check_premises(saved["premises"], config, navigator.almanac.orbits)
        if (world := navigator.almanac.world) and saved["parameters"] != [
            each.name for each in world.parameters
        ]:
            raise ValueError("it was made for other radios, or for orbits of other heights")
        # Whatever was bounded under the limits and the risk of its day must be bounded again.
        if not (is_as_it_was := saved["integrity"] == repr(config.integrity)):
            frame.issuer.drafts.clear()
        if saved["model"]:
            model = forms[Model].from_plain(saved["model"])
            if saved["filter"] and (is_as_it_was or config.has_real_clocks):
                navigator.monitored = load_filter(saved["filter"], model, navigator.rules)
            else:
                _fit_the_window(navigator, model)
        if navigator.monitored and is_as_it_was:
            forms.load(frame.survey_of(navigator.monitored), saved["survey"])
        navigator.take(Links.from_bytes(saved.get("unchecked", b"")))
        _take_new_guesses(saved["guesses"], navigator)
        bulletin.restore(saved["bulletin"])
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"its contents are unsound ({error!r})") from error


def _forms(navigator: Navigator) -> Forms:
    """A world is the configured one, but for its field."""
    known, dimensions = navigator.almanac.world, navigator.rules.config.field.dimensions

    @cache
    def world_of(metric: Metric) -> World:
        return known.with_metric(metric) if known else World.ideal(metric, dimensions)

    return Forms(
        {
            World: Form(lambda each: astuple(each.metric), lambda plain: world_of(Metric(*plain))),
            Links: Form(Links.to_bytes, Links.from_bytes),
            Innovations: Form(Innovations.to_bytes, Innovations.from_bytes),
        }
    )


def _fit_the_window(navigator: Navigator, model: Model) -> None:
    rules = navigator.rules
    rows = linearise(model, model.covered(navigator.window.all()), rules.noise)
    if not rows.can_be_fitted:
        raise ValueError("its orbits do not suit its links")
    navigator.monitored = finish(MonitoredFilter.build(model, rules, rows))


def _take_new_guesses(stored: dict[int, list[float]], navigator: Navigator) -> None:
    """One that is new or corrected replaces the almanac's, unless that satellite is in the fit."""
    config, monitored = navigator.rules.config, navigator.monitored
    new = {
        each
        for each, guess in guessed_orbits(config).items()
        if list(stored.get(each, ())) != guess
    }
    if new := new - set(monitored.model.last_arcs if monitored else ()):
        navigator.almanac = navigator.almanac.with_guesses(config, new)


def _fingerprint(config: Config) -> int:
    """Of the settings under which the stored orbits and links mean what they did."""
    field = config.field
    numbers = field.c, field.float_alpha or 0, field.term_k, field.term_n, config.links.noise
    setting: tuple[Any, ...] = (config.id, *map(float, numbers), sorted(config.fit.estimate))
    if field.dimensions > 2:
        setting += (field.dimensions, field.earth and field.earth.epoch.isoformat())
    if field.spin:
        setting += (float(field.spin),)
    fleet = Fleet.told(config)
    if fleet.has_real_radios:
        crafts = [fleet[each] for each in sorted(config.guesses)]
        setting += ([(craft.antenna, craft.faces_ahead) for craft in crafts],)
    return zlib.crc32(repr(setting).encode())
