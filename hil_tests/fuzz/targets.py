"""Each target takes any bytes, and raises only if its parser has broken a promise."""

import gzip
import io
import json
import math
import tempfile
import tomllib
import zlib
from collections.abc import Callable
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgpack

from groundless_sim import scenarios
from groundless_sim.formats.contact_file import contacts_text, read_contacts
from groundless_sim.formats.observables import read_observables
from groundless_sim.formats.scenario import read_scenario
from groundless_sim.formats.tree import tree_file_from
from groundless_sim.orbit_files.antex import read_antex
from groundless_sim.orbit_files.kinds import read_orbit_file
from groundless_sim.real_orbits.choice import Choice
from groundless_sim.real_orbits.scenario_text import scenario_from_orbits
from hil_tests.fuzz import flying
from hil_tests.support.wire import DATA, broadcasts_in, golden, in_floats
from protocol.errors import InputError
from protocol.files.capture import checked_capture, unconverted
from protocol.files.checkpoint import pack_state, read_state
from protocol.files.config import config_text, read_config
from protocol.files.key import read_key
from protocol.files.links import read_links, write_links
from protocol.files.public_keys import read_public_keys, write_public_keys
from protocol.files.toml import read_toml
from protocol.micropython import broadcasts
from protocol.wire.codec import Decoder, encode
from protocol.wire.describe import describe_frame
from protocol.wire.frames import MAX_CONTENT_BYTES, to_frame


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


def stream(data):
    """However a stream is cut up it reads the same, and a sound frame after it is read."""
    data += golden_frames()[0]
    whole, in_pieces, size = Decoder(), Decoder(), data[0] + 1
    messages = whole.feed(data)
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    assert messages == [message for piece in pieces for message in in_pieces.feed(piece)]
    assert whole.counters == in_pieces.counters
    assert encode(messages[-1]) == golden_frames()[0]
    assert list(map(in_floats, broadcasts.Decoder().feed(data))) == broadcasts_in(data)


def message(content):
    """Behind a sound CRC: what is accepted can be shown and sent on, and both decoders agree."""
    frame, decoder = to_frame(content[:MAX_CONTENT_BYTES]), Decoder()
    for decoded in decoder.feed_frames(frame):
        assert decoded.frame == frame
        json.dumps(describe_frame(decoded, decoder), allow_nan=False)
    small, main = list(map(in_floats, broadcasts.Decoder().feed(frame))), broadcasts_in(frame)
    # They may differ on what lies in an unknown field, but never on the value of a known one.
    assert small == main or not (small and main)


def config(data):
    with _saved(data) as path:
        with _one_line_refusals():
            read_key(path)
        with _one_line_refusals():
            settings = read_config(path)
            path.write_text(config_text(settings))
            assert _or_fail(read_config, path) == settings


def public_keys(data):
    with _saved(data) as path, _one_line_refusals():
        keys = read_public_keys(path)
        write_public_keys(path, keys)
        assert _or_fail(read_public_keys, path) == keys


def link_log(data):
    with _saved(data) as path, _one_line_refusals():
        links = read_links(path, noise=1e-12)
        write_links(path, links)
        assert _or_fail(read_links, path, 1e-12) == links


def contact_plan(data):
    with _saved(data) as path, _one_line_refusals():
        names = {who: f"E{who + 1:02d}" for who in range(24)}
        contacts = read_contacts(path, names)
        path.write_text(contacts_text(contacts, names))
        again = _or_fail(read_contacts, path, names)
        assert [each[:4] for each in again] == [each[:4] for each in contacts]


def capture(data):
    """Whatever form it is taken for, a sound packet that is in it as it stands is not lost."""
    with _one_line_refusals():
        plain = b"".join(islice(unconverted([data], "capture"), 1000))
        checked = b"".join(checked_capture([plain[:7], plain[7:]], "capture"))
        assert len(Decoder().feed(checked)) >= len(Decoder().feed(plain))


def scenario(data):
    """The other TOML files, and the table of a tree."""
    with _saved(data) as path:
        for read in (
            read_scenario,
            lambda path: tree_file_from(read_toml(path)),
            lambda path: read_observables(path, range(3), 0),
        ):
            with _one_line_refusals():
                read(path)


def orbit_file(data):
    with _saved(data) as path, _one_line_refusals():
        assert read_orbit_file(path)


def elements(data):
    """Whatever `init` makes of an almanac, TLEs or OMMs has finite orbits."""
    with _saved(data) as path, _one_line_refusals():
        text = scenario_from_orbits([path], Choice(), None).text
        for each in tomllib.loads(text)["satellite"]:
            assert all(map(math.isfinite, each["position"] + each["velocity"]))


def antex(data):
    with _saved(data) as path, _one_line_refusals():
        assert read_antex(path)


def checkpoint(data):
    """Both as a whole file, and as a state behind a sound checksum."""
    header = pack_state({})[:10] + len(data).to_bytes(4) + zlib.crc32(data).to_bytes(4)
    for file in (data, header + data):
        with suppress(ValueError):
            assert isinstance(read_state(io.BytesIO(file)), dict)


@contextmanager
def _saved(data):
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        yield Path(file.name)


@contextmanager
def _one_line_refusals():
    try:
        yield
    except InputError as error:
        if "\n" in str(error) or len(str(error)) > 1000:
            raise


def _or_fail(read, *arguments):
    try:
        return read(*arguments)
    except InputError as error:
        raise AssertionError(f"what was written cannot be read back: {error}") from error


@cache
def golden_frames():
    return [frame for frame, _ in golden().values()]


def _contents():
    return [decoded.content for decoded in Decoder().feed_frames(b"".join(golden_frames()))]


def _configs():
    return [b"ab" * 32, *(path.read_bytes() for path in sorted(DATA.glob("cases/*/onboard.toml")))]


def _scenarios():
    packaged = Path(scenarios.__file__).parent.glob("*.toml")
    return [path.read_bytes() for path in sorted([*packaged, *DATA.glob("paper/*")])]


def _link_logs():
    log = "".join((DATA / "cases/earth/links.csv").read_text().splitlines(keepends=True)[:5])
    german = "Titel\r\n" + log.replace(",", ";").replace(".", ",")
    texts = [log.encode(), german.encode("utf-16"), german.encode()]
    return [*texts, log.replace(",", "\t").encode(), gzip.compress(log.encode(), mtime=0)]


def _contact_plans():
    plan = "start,end,from,to\n0,30,E01,E09\n0,60.5,1,23\n30,3e3,e01,17\n"
    return [plan.encode(), ("Plan\r\n" + plan.replace(",", ";").replace(".", ",")).encode("utf-16")]


def _captures():
    raw = b"".join(golden_frames()[:3])
    dump = "".join(f"{at:08x}: {raw[at : at + 16].hex(' ', -2)}\n" for at in range(0, 400, 16))
    return [raw.replace(b"\n", b"\r\n"), gzip.compress(raw, mtime=0), dump.encode()]


def _orbit_files(pattern):
    return lambda: [path.read_bytes() for path in sorted(DATA.glob(f"orbits/{pattern}"))]


def _checkpoints():
    state = {"marks": {1: 2}, "reading": -(10**27), "factor": b"\0" * 8, "list": [1.5, None]}
    return [pack_state(state), pack_state(state)[18:], msgpack.packb([])]


TARGETS = {
    "stream": Target(stream, lambda: [*golden_frames(), b"".join(golden_frames())]),
    "message": Target(message, _contents),
    "station": Target(flying.station, flying.seeds),
    "receiver": Target(flying.receiver, flying.receiver_seeds),
    "config": Target(config, _configs),
    "public-keys": Target(public_keys, lambda: [b"# Ours\n0 " + b"ab" * 32 + b"\n7," + b"0c" * 32]),
    "scenario": Target(scenario, _scenarios),
    "link-log": Target(link_log, _link_logs),
    "contact-plan": Target(contact_plan, _contact_plans),
    "sp3": Target(orbit_file, _orbit_files("*.sp3*")),
    "almanac": Target(elements, _orbit_files("*.al?")),
    "tle": Target(elements, _orbit_files("*.tle")),
    "galileo-almanac": Target(elements, _orbit_files("*galileo.xml")),
    "omm-csv": Target(elements, _orbit_files("*omm.csv")),
    "omm-json": Target(elements, _orbit_files("*omm.json")),
    "omm-kvn": Target(elements, _orbit_files("*omm.kvn")),
    "omm-xml": Target(elements, _orbit_files("*omm.xml")),
    "antex": Target(antex, _orbit_files("*.atx")),
    "capture": Target(capture, _captures),
    "checkpoint": Target(checkpoint, _checkpoints),
}
