"""A filter and its monitor, stored whole. With process noise, no links could build them again."""

from typing import Any

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.augmented_filter import AugmentedFilter
from firmware_py.estimation.filter import Filter
from firmware_py.estimation.model import Model
from firmware_py.estimation.noise import ClockLevel, LinkLevel, Noise
from firmware_py.estimation.process_noise import ProcessNoise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.stochastic_track import StochasticTrack
from firmware_py.estimation.track import Track
from firmware_py.integrity.assumptions import grids_of
from firmware_py.integrity.bank import Bank
from firmware_py.integrity.monitor import Monitor
from firmware_py.integrity.monitored_filter import MonitoredFilter


def save_filter(monitored: MonitoredFilter, is_borrowed: bool) -> dict[str, Any]:
    """If it `is_borrowed` it has views of the arrays, which are too large to be held twice."""
    stored = _view if is_borrowed else lambda array: _view(array).tobytes()
    track, known = monitored.track, monitored.track.filter
    saved: dict[str, Any] = {
        "root": stored(known.root.T),
        "slots": [len(bank.threats.onsets) for bank in monitored.monitor.banks],
        "columns": [bank.responses.columns.tolist() for bank in monitored.monitor.banks],
        "widths": [bank.responses.absorbed.shape[1] for bank in monitored.monitor.banks],
        "limits": monitored.monitor.banks[0].threats.limits,
        "arrays": dict(enumerate(map(stored, _arrays(monitored)))),
        "numbers": [known.chi2, known.count, track.weight],
    }
    if isinstance(track, StochasticTrack):
        process_noise = track.process_noise
        saved["matrix"] = stored(track.filter.matrix)
        saved["until"] = process_noise.until
        saved["links"] = [[kind, *level] for kind, level in process_noise.learnt.links.items()]
        saved["clocks"] = [[each, *level] for each, level in process_noise.learnt.clocks.items()]
    return saved


def load_filter(saved: dict[str, Any], model: Model, rules: Rules) -> MonitoredFilter:
    root, spans = _rows_of(saved["root"], model).T, np.zeros((2, len(model.arcs)))
    if model.world.has_real_clocks:
        links = {kind: LinkLevel(*level) for kind, *level in saved["links"]}
        clocks = {satellite: ClockLevel(*level) for satellite, *level in saved["clocks"]}
        noise = Noise(rules.config, rules.period, links, clocks)
        process_noise = ProcessNoise(model, noise, np.zeros(len(model.arcs)), saved["until"])
        matrix = _rows_of(saved["matrix"], model).reshape(model.size, model.size)
        track: Track = StochasticTrack(model, AugmentedFilter(root, matrix), spans, process_noise)
    else:
        track = Track(model, Filter(root), spans)
    track.filter.chi2, track.filter.count, track.weight = saved["numbers"]
    grids = list(zip(grids_of(rules, model), saved["slots"], strict=True))
    if any(slots > 2 * grid.slots for grid, slots in grids):
        raise ValueError("its monitor has too many onsets")
    banks = [Bank(track, rules, grid, slots) for grid, slots in grids]
    monitored = MonitoredFilter(track, Monitor(track, rules, banks), rules)
    stored = list(saved["arrays"].values())
    for bank, columns, width in zip(banks, saved["columns"], saved["widths"], strict=True):
        bank.responses.lay_out(np.array(columns, dtype=np.intp), width)
    arrays = _arrays(monitored)
    if [each.nbytes for each in arrays] != list(map(len, stored)):
        raise ValueError("its monitor is of another version, or follows other threats")
    for array, data in zip(arrays, stored, strict=True):
        array[...] = _from_bytes(data, array.dtype).reshape(array.shape)
    # Earlier releases did not store them.
    _bring_to_present_limits(banks, saved.get("limits") or banks[0].threats.limits_of_shares())
    return monitored


def _bring_to_present_limits(banks: list[Bank], stored: list[float]) -> None:
    """The signatures were stored in units of the limits of their day."""
    present, then = np.array(banks[0].threats.limits), np.array(stored, dtype=float)
    if present[then == 0].any():
        raise ValueError("a max_ limit was 0, so it has no evidence on faults of that kind")
    ratios = np.divide(present, then, out=np.ones(len(then)), where=then != 0)
    for bank in banks:
        bank.rescale(ratios[: len(bank.threats.limits)])


def _arrays(monitored: MonitoredFilter) -> list[Floats]:
    """Those whose shapes the model fixes."""
    track = monitored.track
    arrays = [
        track.filter.step,
        track.spans,
        *([track.process_noise.clock_times] if track.process_noise else []),
    ]
    for bank in monitored.monitor.banks:
        arrays += [bank.responses.absorbed, bank.threats.onsets, bank.threats.shares]
        arrays += [bank.tests.products, bank.tests.scores, bank.tests.forgiven]
    return arrays


def _view(array: Floats) -> memoryview:
    return np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel().view(np.uint8).data


def _rows_of(data: bytes, model: Model) -> Floats:
    return _from_bytes(data, np.dtype(float)).reshape(-1, model.size).copy()


def _from_bytes(data: bytes, kind: np.dtype[Any]) -> Floats:
    array = np.frombuffer(data, kind.newbyteorder("<"))
    if np.isnan(array.max(initial=0)):
        raise ValueError("its filter holds a number that is not one")
    return array
