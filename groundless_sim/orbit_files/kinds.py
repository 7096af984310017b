"""Tells from its content which kind of orbit file a file is, and reads it."""

from itertools import chain, islice

from groundless_sim.orbit_files import almanacs, antex, sp3, tles
from groundless_sim.orbit_files.lines import orbit_lines
from protocol.errors import InputError, quoted
from protocol.files.text import FilePath

# Of an almanac or a list of TLEs. The whole public catalogue has about 90,000.
MAX_LINES = 200_000

OrbitFile = sp3.Sp3File | list[almanacs.AlmanacEntry] | list[tles.Tle]

_SNIFFED_LINES = 8


def read_orbit_file(path: FilePath) -> OrbitFile:
    rest = orbit_lines(path)
    head = list(islice(rest, _SNIFFED_LINES))
    texts, lines = [line.text for line in head], chain(head, rest)
    if not texts:
        raise InputError(path, None, "is empty")
    if any(map(sp3.FIRST_LINE.match, texts)):
        return sp3.sp3_from(path, lines)
    if texts[0].endswith(antex.FIRST_LABEL):
        raise InputError(path, None, "is ANTEX, which holds no orbits: give it with --antex")
    listed = list(islice(lines, MAX_LINES + 1))
    if len(listed) > MAX_LINES:
        raise InputError(path, None, f"past the limit of {MAX_LINES:,} lines")
    if any(map(almanacs.YUMA_START.match, texts)):
        return almanacs.yuma_from(listed)
    if any(map(tles.FIRST_LINE.match, texts)):
        return tles.tles_from(listed)
    if texts[1:] and almanacs.SEM_SECOND_LINE.fullmatch(texts[1]):
        return almanacs.sem_from(listed)
    cause = f"not SP3, a YUMA or SEM almanac, or TLEs: it begins {quoted(texts[0])}"
    raise InputError(path, None, cause)
