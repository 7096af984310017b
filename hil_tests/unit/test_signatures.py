"""Signed broadcasts: from the satellite's key, through its restarts, to the user's refusals."""

from dataclasses import replace
from functools import cache

import pytest
from click.testing import CliRunner

from firmware_py.api import Listener, Receiver
from firmware_py.cli.onboard import onboard
from firmware_py.cli.receiver import main
from firmware_py.runtime.station import Station
from firmware_py.runtime.store import Store
from hil_tests.support.broadcasts import fixes_in
from hil_tests.support.dialogue import heard
from hil_tests.support.skies import answers, capture, moved, travellers
from hil_tests.support.wire import HALT, KEY
from protocol.api import Decoder, Halt, InputError, Position, encode, read_public_keys
from protocol.files.config import config_text
from protocol.files.public_keys import public_key_line
from protocol.wire.codec import to_body
from protocol.wire.frames import to_frame
from protocol.wire.signature import Signer, Verifier


def content_of(packet):
    return Decoder().feed_frames(packet)[0].content


def signers():
    return {who: Signer(bytes([who]) * 32) for who in range(24)}


@cache
def public_keys():
    return {who: signer.public_key for who, signer in signers().items()}


def signed(stream, spoil=lambda position, packet, keys: packet):
    keys = signers()
    return capture(stream, lambda p: spoil(p, keys[p.sender].sign(p), keys))


def test_the_key_is_an_ed25519_seed():
    """The first test vector of RFC 8032."""
    seed = bytes.fromhex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60")
    public = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"
    assert Signer(seed).public_key.hex() == public


def test_any_altered_byte_is_refused_and_does_not_lock_the_satellite_out():
    signer = Signer(KEY)
    content, verifier = content_of(signer.sign(HALT)), Verifier({2: signer.public_key})
    for index in range(len(content)):
        altered = content[:index] + bytes([content[index] ^ 1]) + content[index + 1 :]
        assert verifier.admit(2, altered)
    assert [verifier.admit(2, content) for _ in range(2)] == [None, "replayed_broadcasts"]


def test_signed_broadcasts_serve_with_keys_and_without():
    _, stream = travellers()[1]["inland"]
    for keys in (public_keys(), None):
        listener = Listener(Receiver(), keys)
        assert [f.satellites for f in fixes_in(listener.feed(signed(stream)))] == [
            f.satellites for f in answers(stream)
        ]
        assert not listener.counters


def altered(position, packet, _):
    content = content_of(packet)
    return to_frame(content[:2] + to_body(moved(position, [0, 0, 0, 30])) + content[-72:])


@pytest.mark.parametrize(
    ("spoil", "counter"),
    [
        (lambda position, packet, keys: encode(position), "unsigned_broadcasts"),
        (altered, "forged_broadcasts"),
        (lambda p, packet, keys: keys[(p.sender + 1) % 24].sign(p), "forged_broadcasts"),
        (lambda p, packet, keys: keys[0].sign(replace(p, sender=99)), "keyless_broadcasts"),
    ],
    ids=["unsigned", "altered", "another's key", "unknown satellite"],
)
def test_with_keys_what_is_not_genuine_is_refused_and_counted(spoil, counter):
    _, stream = travellers()[1]["inland"]
    listener = Listener(Receiver(), public_keys())
    assert not fixes_in(listener.feed(signed(stream, spoil)))
    assert listener.counters == {counter: len(stream) - 6}


def test_the_command_counts_a_replay(tmp_path):
    _, stream = travellers()[1]["inland"]
    (tmp_path / "capture").write_bytes(2 * signed(stream))
    lines = (public_key_line(*pair) for pair in public_keys().items())
    (tmp_path / "keys").write_text("# Galileo\n\n" + "\n".join(lines))
    done = CliRunner().invoke(main, [f"{tmp_path}/capture", "--keys", f"{tmp_path}/keys"])
    assert done.stderr.startswith("6 fixes")
    assert f"replayed broadcasts: {len(stream) - 6}" in done.stderr


@pytest.mark.parametrize(
    "text",
    [
        "",
        64 * "a",
        f"65536 {64 * 'a'}",
        f"1 {63 * 'a'}",
        f"1 {64 * 'a'}\n1 {64 * 'b'}",
        f"1 {64 * 'a'}\n2 {64 * 'a'}",
    ],
)
def test_a_bad_key_file_is_refused_without_quoting_it(text, tmp_path):
    (tmp_path / "keys").write_text(text)
    with pytest.raises(InputError) as refusal:
        read_public_keys(tmp_path / "keys")
    assert "aaaa" not in str(refusal.value).replace(str(tmp_path), "")


def test_every_broadcast_of_a_satellite_is_admitted_through_restarts(tmp_path, monkeypatch):
    """With no time of day to lean on, and a power cut that takes each journal's end."""
    monkeypatch.setattr("time.time_ns", lambda: 0)
    config, inputs = heard()[:2]
    (tmp_path / "onboard.toml").write_text(config_text(config))
    run = CliRunner().invoke
    run(onboard, ["key", f"{tmp_path}/own"])
    line = run(onboard, ["public-key", f"{tmp_path}/onboard.toml", f"{tmp_path}/own"]).stdout
    (tmp_path / "keys").write_text(line)
    verifier, verdicts = Verifier(read_public_keys(tmp_path / "keys")), []
    for life in range(3):
        station = Station(config, signing_key=bytes.fromhex((tmp_path / "own").read_text()))
        store = Store(tmp_path / "state", station)
        store.resume()
        store.close()
        reply = station.feed(b"".join(inputs[4 * life : 4 * life + 4])) + station.farewell()
        for message, content in Decoder().feed_frames(reply):
            if isinstance(message, Position | Halt):
                verdicts.append(verifier.admit(config.id, content))
    assert verdicts == 15 * [None]
