"""Checkpoints: whatever a kill or a disk leaves, the satellite comes back or says why not."""

import errno
import gzip
import io
import lzma
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

import msgpack
import pytest

from firmware_py.onboard.core import Onboard
from firmware_py.runtime.recording import Recorder, play_back
from firmware_py.runtime.station import Station
from firmware_py.runtime.store import Store
from hil_tests.support.dialogue import SETTLED, arrivals_of, broadcasts, heard
from hil_tests.support.wire import KEY
from protocol.errors import InputError
from protocol.files.checkpoint import pack_state, read_state
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import Arrival, Position, Tick


class Life:
    """One start of the satellite. It ends with no warning, as under kill -9."""

    def __init__(self, folder, config=None):
        self.station = Station(config or heard()[0], KEY)
        self.store = Store(folder, self.station)
        self.store.resume()

    def fly(self, first, last):
        return broadcasts(self.feed(b"".join(heard()[1][first:last])))

    def feed(self, data):
        reply = b""
        for decoded in Decoder().feed_frames(data):
            self.store.note(decoded)
            reply += self.station.answer(decoded)
            self.store.secure_datum()
            if self.store.due:
                self.store.checkpoint()
        return reply

    def told(self, name):
        return [event.detail for event in self.station.events if event.name == name]

    def refuses_the_signals_of(self, turn):
        self.feed(arrivals_of(heard()[1][turn]))
        return self.station.counters["replayed_signals"] == 2


@pytest.fixture(scope="module")
def first_life(tmp_path_factory):
    """The folder as it was at a kill, and what would have been broadcast without the kill."""
    folder, at_kill = tmp_path_factory.mktemp("live"), tmp_path_factory.mktemp("killed")
    life = Life(folder)
    life.fly(0, SETTLED)
    shutil.copytree(folder, at_kill, dirs_exist_ok=True)
    mark = life.station.sealer.marks[0]
    return at_kill, life.fly(SETTLED, SETTLED + 3), mark


@pytest.fixture
def folder(first_life, tmp_path):
    return shutil.copytree(first_life[0], tmp_path / "state")


def is_back_in_service(life, first_life):
    """At the first tick, in the same frame, and where it would have been."""
    for position, unbroken in zip(life.fly(SETTLED, SETTLED + 3), first_life[1], strict=True):
        assert isinstance(position, Position)
        assert position.datum.frame == unbroken.datum.frame
        assert abs(complex(position.x - unbroken.x, position.y - unbroken.y)) < unbroken.bound
    return True


def cut(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])


def flip(path, place=100):
    data = bytearray(path.read_bytes())
    data[place] ^= 2
    path.write_bytes(data)


def killed_while_writing(folder):
    cut(shutil.copy(folder / "checkpoint", folder / "checkpoint.new"), 0.3)


def killed_between_the_renames(folder):
    shutil.copy(folder / "checkpoint", folder / "checkpoint.new")
    (folder / "checkpoint").replace(folder / "checkpoint.previous")


def killed_while_journalling(folder):
    with (folder / "checkpoint").open("ab") as journal:
        journal.write(heard()[1][SETTLED][:50])


@pytest.mark.parametrize(
    "kill",
    [Path.exists, killed_while_writing, killed_between_the_renames, killed_while_journalling],
)
def test_after_a_kill_at_any_moment_it_is_back_at_once_and_admits_nothing_twice(
    folder, first_life, kill
):
    kill(folder)
    life = Life(folder)
    assert life.refuses_the_signals_of(SETTLED - 1)
    assert is_back_in_service(life, first_life)


def test_a_damaged_checkpoint_is_reported_and_the_one_before_serves(folder, first_life):
    flip(folder / "checkpoint")
    life = Life(folder)
    assert life.told("checkpoint-refused") == ["checkpoint: the stored state fails its checksum"]
    assert life.refuses_the_signals_of(SETTLED - 1)
    assert is_back_in_service(life, first_life)


@pytest.mark.parametrize(
    ("place", "cause"), [(100, "fails its checksum"), (9, "needs a newer Groundless")]
)
def test_with_both_checkpoints_unreadable_it_acquires_and_still_refuses_old_signals(
    folder, place, cause
):
    for path in folder.iterdir():
        flip(path, place)
    life = Life(folder)
    assert [cause in detail for detail in life.told("checkpoint-refused")] == [True, True]
    assert life.refuses_the_signals_of(SETTLED - 1)
    assert life.fly(SETTLED, SETTLED + 1)[0].reason == "acquiring"


def test_the_checkpoint_of_another_satellite_is_refused(folder):
    life = Life(folder, replace(heard()[0], id=1))
    assert life.told("checkpoint-refused")[0] == "checkpoint: it belongs to satellite 0"
    assert life.station.clock == 0


def test_its_own_counter_rises_across_a_restart_even_if_the_folder_is_lost(
    folder, first_life, tmp_path
):
    assert Life(folder).station.sealer.marks[0] > first_life[2]
    assert Life(tmp_path / "empty").station.sealer.marks[0] > first_life[2]


def test_a_journal_that_crashes_the_core_is_reported_and_left_behind(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Onboard, "tick", lambda *_: 1 / 0)
        life = Life(folder)
    assert "ZeroDivisionError" in life.told("journal-failed")[0]
    assert life.refuses_the_signals_of(SETTLED - 1)
    assert life.station.clock == 0
    assert life.fly(SETTLED, SETTLED + 1)[0].reason == "acquiring"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's full device")
def test_a_full_disk_is_reported_and_survived_and_saving_resumes(folder, first_life):
    (folder / "checkpoint.new").symlink_to("/dev/full")
    life = Life(folder)
    life.store.checkpoint()
    assert life.told("save-failed") == ["No space left on device"]
    assert is_back_in_service(life, first_life)
    assert Life(folder).station.clock == life.station.clock
    life.store.checkpoint()
    assert Life(folder).station.clock == life.station.clock


def test_a_disk_too_full_for_new_folders_does_not_keep_it_from_starting(tmp_path, monkeypatch):
    def no_space(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "mkdir", no_space)
        life = Life(tmp_path / "state")
        Recorder(tmp_path / "recordings", life.station).begin()
    assert len(life.told("save-failed")) == len(life.told("recording-stopped")) == 1
    life.store.checkpoint()
    assert Life(tmp_path / "state").told("resumed") == ["from checkpoint"]


def test_a_restart_does_not_count_the_faults_of_the_last_life_again(folder):
    assert Life(folder).refuses_the_signals_of(SETTLED - 1)
    assert not Life(folder).station.counters


def test_readings_past_64_bits_are_stored_exactly():
    state = {"readings": [10**33, -(2**63) - 1, 2**64, 7], "by id": {3: b"\x00"}}
    assert read_state(io.BytesIO(pack_state(state))) == state


def test_a_datum_is_stored_before_it_is_sent(tmp_path, monkeypatch):
    """A power cut keeps only what was synced, and a restart must go on in the very same datum."""
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file)))
    life, turn = Life(tmp_path), 0
    while not life.station.datum:
        life.fly(turn, turn := turn + 1)
    os.truncate(tmp_path / "checkpoint", synced[-1].st_size)
    [position] = Life(tmp_path).fly(turn, turn + 1)
    assert position.datum == life.station.datum


@pytest.mark.parametrize("later", [5, 10])
def test_a_datum_that_a_restart_works_out_again_gives_way_to_the_one_that_was_sent(
    tmp_path, monkeypatch, later
):
    life, turn = Life(tmp_path), 0
    while not life.station.datum:
        life.fly(turn, turn := turn + 1)
    life.fly(turn, turn := turn + later)
    life.store.checkpoint()
    monkeypatch.setattr(Store, "due", False)
    while not life.station.datum.serial:
        life.fly(turn, turn := turn + 1)
    [position] = Life(tmp_path).fly(turn, turn + 1)
    assert position.datum == life.station.datum


@pytest.mark.parametrize(
    ("period", "megabytes", "longest_journal"),
    [(1, 0.06, 30), (10, 0.06, 30), (30, 15, 70), (30, 80, 340), (1, 15, 1900)],
)
def test_a_day_writes_under_a_gigabyte_whatever_the_size_of_the_state(
    tmp_path, monkeypatch, period, megabytes, longest_journal
):
    written, ticks = [], 0
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(
        "firmware_py.runtime.store.write_state",
        lambda *_: written.append(ticks) or int(megabytes * 1e6),
    )
    config = heard()[0]
    store = Store(tmp_path, Station(replace(config, links=replace(config.links, period=period))))
    store.resume()
    turn = Decoder().feed_frames(encode(Arrival(0, bytes(1000 * period))) + encode(Tick(0)))
    while len(written) < 3:
        ticks += 1
        for decoded in turn:
            store.note(decoded)
        if store.due:
            store.checkpoint()
    between = written[2] - written[1]
    assert between <= longest_journal
    assert (megabytes * 1e6 / between + 1000 * period) * 86_400 / period < 1e9


def test_a_checkpoint_waits_while_the_core_is_busy(tmp_path, monkeypatch):
    store = Store(tmp_path, Station(heard()[0]))
    store.resume()
    while not store.due:
        store.note(*Decoder().feed_frames(encode(Tick(0))))
    monkeypatch.setattr(Onboard, "is_busy", True)
    assert not store.due


def test_restarts_write_no_checkpoint_and_never_repeat_a_counter(folder, monkeypatch):
    before, marks = (folder / "checkpoint").read_bytes(), []
    for date in (4e18, 0, 0):  # A board with no clock of its own may lose the date.
        monkeypatch.setattr(time, "time_ns", lambda date=date: int(date))
        marks.append(Life(folder).station.sealer.marks[0])
    assert marks[0] < marks[1] < marks[2]
    assert (folder / "checkpoint").read_bytes().startswith(before)
    assert (folder / "checkpoint").stat().st_size < len(before) + 1000


def test_a_state_as_large_as_that_of_64_satellites_is_read_back():
    state = {"covariance": bytes(80_000_000)}
    assert read_state(io.BytesIO(pack_state(state))) == state


@pytest.mark.parametrize(
    "convert",
    [gzip.compress, lambda data: data.hex(" ").encode(), lambda data: data + bytes(100_000)],
    ids=["gzipped", "hexadecimal", "ending in zeros"],
)
def test_a_converted_checkpoint_resumes_and_plays_back(folder, first_life, convert):
    path = folder / "checkpoint"
    expected = b"".join(play_back(path, Station(heard()[0], KEY)))
    path.write_bytes(convert(path.read_bytes()))
    assert b"".join(play_back(path, Station(heard()[0], KEY))) == expected
    life = Life(folder)
    assert life.told("resumed") == ["from checkpoint"]
    assert is_back_in_service(life, first_life)
    assert Life(folder).station.clock == life.station.clock


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "ends before its stored state"),
        (lambda data: bytes(len(data)), "ends before its stored state"),
        (lambda data: data[:1000], "ends in the middle of the stored state"),
        (lambda data: data[:1000].ljust(len(data), b"\0"), "fails its checksum"),
        (lambda data: data.replace(b"\n", b"\r\n"), "its line ends were changed"),
        (lambda data: data[:10] + b"\xff" + data[11:], "past the limit of 256 MB"),
        (lzma.compress, "compressed with xz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_checkpoint_or_recording_that_cannot_be_used_says_why(folder, damage, cause):
    path = folder / "checkpoint"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        list(play_back(path, Station(heard()[0], KEY)))
    life = Life(folder)
    assert cause in life.told("checkpoint-refused")[0]
    assert life.told("resumed") == ["from checkpoint.previous"]


def test_a_recording_of_nothing_is_no_success(tmp_path):
    station = Station(heard()[0])
    (tmp_path / "0001.rec").write_bytes(pack_state(station.snapshot()) + b"login: ")
    with pytest.raises(InputError, match="no valid packet"):
        list(play_back(tmp_path / "0001.rec", station))


@pytest.mark.parametrize("size", [0, 2**16 - 1, 2**16, 10**6])
def test_a_state_with_large_arrays_is_plain_msgpack(size):
    state = {"filter": {"root": bytes(size), 0: [b"\1" * size]}, "id": 3}
    assert pack_state(state)[18:] == msgpack.packb(state)
