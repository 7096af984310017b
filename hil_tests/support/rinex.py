"""A simulated user's samples as a real receiver would write them, with an ionosphere and biases."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from hil_tests.support.skies import off_centre, travellers
from protocol.api import Sample

C = 299792458.0
SECOND = 10**18
# By system and band, from the interface documents. GLONASS is on its channel 0.
MEGAHERTZ = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "E": {"1": 1575.42, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795},
    "C": {"1": 1575.42, "2": 1561.098, "5": 1176.45, "6": 1268.52, "7": 1207.14},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "R": {"1": 1602.0, "2": 1246.0},
    "I": {"5": 1176.45, "9": 2492.028},
    "S": {"1": 1575.42, "5": 1176.45},
}
# The receiver's clock is this far ahead, so that its tags are no whole milliseconds.
AHEAD = 4567 * 10**11


class Station:
    """A user of `travellers`, whose satellites are dealt in turn to the `systems`."""

    def __init__(self, place="inland", systems="G"):
        self.world, users = travellers()
        self.user, stream = users[place]
        ids = self.world.scenario.satellites
        self.names = {who: f"{systems[who % len(systems)]}{who + 1:02d}" for who in ids}
        self.samples = [each for each in stream if isinstance(each, Sample)]
        heard = (each[1] for each in stream if not isinstance(each, Sample))
        self.broadcasts = [replace(_mounted(each), name=self.names[each.sender]) for each in heard]
        self._zeros = {
            each.sender: round((each.clock - each.t) / SECOND) for each in self.broadcasts
        }
        self.start = datetime(1980, 1, 6) + timedelta(0, self.broadcasts[0].earth.epoch // SECOND)

    def truth(self, sample):
        """Its time, and its place on the Earth."""
        true = self.world.truth(self.user, sample.clock)
        return true.time, self.world.rotation.to_terrestrial(np.array([true.time]))[0] @ true[4:]

    def rays(self, sample):
        """Unit vectors to the satellites by name, and the one to the zenith."""
        time = self.truth(sample)[0]
        here = self.world.track(self.user, [time])[:, 0]
        heard = (each.satellite for each in sample.receptions)
        rays = {self.names[who]: self.world.track(who, [time])[:, 0] - here for who in heard}
        return {n: ray / np.linalg.norm(ray) for n, ray in rays.items()}, here / np.linalg.norm(
            here
        )

    def rinex(self, codes, version=3.04, error=lambda name, code: 0.0, time=("GPS", 0)):
        """`error` is in metres, or None to leave a blank. `time` is a system, and its lag."""
        lines, is_old = _header(codes, version, self.start, time[0]), version < 3
        for sample in self.samples:
            tag = (self.world.truth(self.user, sample.clock).t + AHEAD) // 10**11
            date = self.start + timedelta(0, tag // 10**7 - time[1])
            stamp = f"{date:%m %d %H %M}{date.second + tag % 10**7 / 1e7:11.7f}  0"
            rows = dict(self._row(each, tag * 10**11, codes, error) for each in sample.receptions)
            if is_old:
                first, *more = _wrapped(
                    [name[0] + name[1:].lstrip("0").rjust(2) for name in rows], 12
                )
                lines += [f" {date:%y} {stamp}{len(rows):3d}{first}", *(32 * " " + m for m in more)]
                lines += [line for fields in rows.values() for line in _wrapped(fields, 5)]
            else:
                lines.append(f"> {date:%Y} {stamp}{len(rows):3d}")
                lines += [name + "".join(fields).rstrip() for name, fields in rows.items()]
        return "".join(f"{line}\n" for line in lines)

    def _row(self, reception, tag, codes, error):
        name, fields = self.names[reception.satellite], []
        metres = C * (tag - reception.reading + self._zeros[reception.satellite] * SECOND) / SECOND
        for code in codes.split():
            hertz = 1e6 * MEGAHERTZ[name[0]].get(code[1], np.nan)
            ionosphere = 40.3 * (20 + 7 * reception.satellite) * 1e16 / hertz**2
            if np.isnan(hertz) or (off := error(name, code)) is None:
                fields.append(16 * " ")
            else:
                value = reception.rate * hertz if code[0] == "D" else metres + ionosphere + off
                fields.append(f"{value:14.3f} 7")
        return name, fields


_mounted = cache(off_centre)


def _header(codes, version, start, system):
    types, date = codes.split(), "".join(f"{part:6d}" for part in start.timetuple()[:5])
    records = [(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE")]
    if version < 3:
        listed = "".join(f"{each:>6}" for each in types)
        records.append((f"{len(types):6d}{listed}", "# / TYPES OF OBSERV"))
    else:
        records += [(f"{each}{len(types):5d} {codes}", "SYS / # / OBS TYPES") for each in MEGAHERTZ]
    records += [(f"{date}{0:13.7f}{system:>8}", "TIME OF FIRST OBS"), ("", "END OF HEADER")]
    return [f"{content:60}{label}" for content, label in records]


def _wrapped(fields, count):
    return ["".join(fields[at : at + count]).rstrip() for at in range(0, len(fields), count)]
