"""`groundless-receiver`: fixes from a stream of stamped broadcasts and samples."""

import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

import click

from firmware_py.receiver import lines, nmea
from firmware_py.receiver.archive import Archive
from firmware_py.receiver.code_receiver import CodeReceiver
from firmware_py.receiver.core import DEFAULT_MASK_DEG, DEFAULT_NOISE, Receiver
from firmware_py.receiver.listener import Listener
from firmware_py.receiver.pairing import Pairing
from firmware_py.receiver.results import Fix, Refusal
from firmware_py.runtime.source import name_of, read_source
from protocol.errors import InputError, warn
from protocol.exits import plain_exits
from protocol.files.public_keys import read_public_keys
from protocol.files.rinex import read_observations
from protocol.wire.frames import DEFAULT_BAUD
from protocol.wire.messages import Broadcast

_T = TypeVar("_T")
_NOT_NEGATIVE = click.FloatRange(min=0)


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="groundless")
@click.argument("source")
@click.option(
    "--rinex",
    metavar="OBS",
    help="Take the samples from this RINEX observation file, which may be compact and gzipped.",
)
@click.option("--nmea", "as_nmea", is_flag=True, help="NMEA 0183 in place of JSON.")
@click.option(
    "--keys",
    metavar="FILE",
    help="The satellites' public keys. Only broadcasts that they signed are used.",
)
@click.option(
    "--mask",
    type=float,
    default=DEFAULT_MASK_DEG,
    show_default=True,
    metavar="DEGREES",
    help="The least elevation at which a satellite is used, on the real Earth.",
)
@click.option(
    "--noise",
    type=_NOT_NEGATIVE,
    default=DEFAULT_NOISE,
    show_default=True,
    metavar="SECONDS",
    help="σ of the user's own arrival stamps, and the least σ of a sample.",
)
@click.option(
    "--min-radius",
    type=_NOT_NEGATIVE,
    default=0.0,
    metavar="LENGTH",
    help="The user is known to be at least this far from the centre.",
)
@click.option(
    "--max-radius",
    type=_NOT_NEGATIVE,
    default=math.inf,
    metavar="LENGTH",
    help="The user is known to be at most this far from the centre.",
)
@click.option(
    "--baud", type=click.IntRange(min=1), default=DEFAULT_BAUD, show_default=True, help="Of a port."
)
@plain_exits()
def main(
    source: str,
    rinex: str | None,
    as_nmea: bool,
    keys: str | None,
    mask: float,
    noise: float,
    min_radius: float,
    max_radius: float,
    baud: int,
) -> None:
    """Print one JSON line, a fix or a refusal, for each sample or else each signal period.

    SOURCE is a capture file, - for standard input, a serial device or a pyserial URL.

    \b
    Examples:
      groundless run galileo --out flight --duration 600
      groundless-receiver flight/broadcasts.bin --nmea

    \b
      groundless init day.toml --from day.sp3.gz --system G --antex igs20.atx
      groundless run day.toml --out day --period 180 --transport memory --archive
      groundless-receiver day/archive.bin --rinex station.crx.gz
    """
    _check("--noise", noise=noise)
    _check("--mask", mask_deg=mask)
    _check("--min-radius and --max-radius", min_radius=min_radius, max_radius=max_radius)
    receiver = (Receiver if rinex is None else CodeReceiver)(noise, min_radius, max_radius, mask)
    listener = Listener(receiver, None if keys is None else read_public_keys(keys))
    told, name, pieces = Counter[type](), name_of(source), read_source(source, baud)
    warn_once = cache(lambda cause: warn(InputError(name, None, cause)))
    if isinstance(receiver, CodeReceiver):
        broadcasts = _listened(listener, listener.broadcasts, pieces, name)
        results = _observed(receiver, broadcasts, name, rinex or "")
    else:
        results = _listened(listener, listener.feed, pieces, name)
    try:
        for result in results:
            if as_nmea:
                _write(_in_nmea(result, listener.names, name, warn_once))
            else:
                line = lines.of_rinex(result, listener.names) if rinex else lines.record(result)
                _write(json.dumps(line) + "\n")
            told[type(result)] += 1
    except (KeyboardInterrupt, InputError) as ending:
        if told or isinstance(ending, KeyboardInterrupt):
            _sum_up(told, listener)
        raise
    _sum_up(told, listener)


def _check(options: str, **settings: float) -> None:
    """The receiver has the rules. Given these settings alone, its complaint is about them."""
    try:
        Receiver(**settings)
    except ValueError as error:
        raise InputError(options, None, str(error)) from None


def _listened(
    listener: Listener, take: Callable[[bytes], Iterable[_T]], pieces: Iterator[bytes], source: str
) -> Iterator[_T]:
    for piece in pieces:
        yield from take(piece)
        for warning in listener.warnings():
            warn(InputError(source, None, warning))
    if cause := listener.why_useless():
        raise InputError(source, None, cause)


def _observed(
    receiver: CodeReceiver, broadcasts: Iterator[Broadcast], source: str, rinex: str
) -> Iterator[Fix | Refusal]:
    if not rinex:
        raise InputError("--rinex", None, "is empty: give a RINEX observation file")
    observations = read_observations(rinex)
    archive = Archive(broadcasts, source, observations.first, observations.last)
    pairing = Pairing(observations, archive, rinex)
    for caveat in pairing.caveats():
        warn(InputError(rinex, None, caveat))
    yield from receiver.observe(archive, pairing.epochs)


def _in_nmea(
    result: Fix | Refusal, names: Mapping[int, str | None], source: str, tell: Callable[[str], None]
) -> str:
    if isinstance(result, Refusal):
        return "".join(nmea.no_fix())
    if not result.geodetic:
        cause = "its satellites do not fly round the real Earth, so there is no latitude for --nmea"
        raise InputError(source, None, cause)
    for caveat in nmea.caveats(result.geodetic, names):
        tell(caveat)
    return "".join(nmea.sentences(result, result.geodetic, names))


def _write(text: str) -> None:
    """As bytes, so that no platform changes NMEA's line ends."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def _sum_up(told: Counter[type], listener: Listener) -> None:
    print(f"{told[Fix]} fixes, {told[Refusal]} refusals; {listener.finish()}", file=sys.stderr)
