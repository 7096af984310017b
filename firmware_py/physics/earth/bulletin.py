"""What a satellite tells its users of the Earth's rotation: as configured, or as last updated."""

from dataclasses import replace
from datetime import datetime, timedelta

from firmware_py.physics.earth.dates import GPS_START
from protocol.files.constellation import Earth
from protocol.readings import PER_SECOND, Reading
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import EarthRotation

# In arcseconds. Daily values leave out the tides in the pole and UT1, and the model of nutation is
# not exact. Together those stay under half of this.
_USUAL_ERROR = 0.01
# With no values at all: UT1 is kept within 0.9 s of UTC, and the pole within 1″.
_ERROR_IF_UNTOLD = 15.0
# In arcseconds a day. The most in the IERS's series since 1980 is 0.055, or 3.6 ms of UT1.
_USUAL_DRIFT = 0.06


class Bulletin:
    """`current` goes into each position. It is None away from the real Earth."""

    def __init__(self, earth: Earth | None) -> None:
        self.current = self._configured = prediction_of(earth) if earth else None

    def take(self, update: EarthRotation) -> bool:
        """Whether it was taken. One older than the configuration is not."""
        if not self._configured or update.date < self._configured.date:
            return False
        self.current = replace(update, epoch=self._configured.epoch)
        return True

    def saved(self) -> bytes:
        """The update, if there was one, for `restore`."""
        return encode(self.current) if self.current and self.current != self._configured else b""

    def restore(self, saved: bytes) -> None:
        for message in Decoder().feed(saved):
            if isinstance(message, EarthRotation):
                self.take(message)


def prediction_of(earth: Earth) -> EarthRotation:
    offset, (midnight, step) = earth.leap_seconds, earth.next_leap
    is_told = earth.pole_x_arcsec or earth.pole_y_arcsec or earth.ut1_minus_utc
    return EarthRotation(
        epoch=gps_reading(earth.epoch),
        date=gps_reading(earth.epoch),
        pole_x=earth.pole_x_arcsec,
        pole_y=earth.pole_y_arcsec,
        ut1_less_gps=earth.ut1_minus_utc - offset,
        error=earth.rotation_error_arcsec or (_USUAL_ERROR if is_told else _ERROR_IF_UNTOLD),
        drift=earth.rotation_drift_arcsec_per_day or _USUAL_DRIFT,
        gps_less_utc=offset,
        pole_x_rate=earth.pole_x_arcsec_per_day,
        pole_y_rate=earth.pole_y_arcsec_per_day,
        ut1_rate=earth.ut1_per_day,
        leap_day=(midnight - GPS_START).days if midnight else 0,
        leap_step=step,
    )


def gps_reading(date: datetime) -> Reading:
    return (date - GPS_START) // timedelta(microseconds=1) * (PER_SECOND // 10**6)
