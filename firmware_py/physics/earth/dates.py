"""From GPS seconds since an epoch to the time scales that the Earth's models need."""

from datetime import datetime, timedelta

import numpy as np

from firmware_py.arrays import Floats

DAY = 86400.0
GPS_START = datetime(1980, 1, 6)

_JULIAN_GPS_START = 2444244.5
_TT_LESS_GPS = 51.184


def julian(epoch: datetime, t: Floats | float) -> tuple[float, Floats]:
    """The Julian date `t` seconds after `epoch`, in two parts so that it resolves nanoseconds."""
    days, rest = divmod(epoch - GPS_START, timedelta(days=1))
    return _JULIAN_GPS_START + days, (rest.total_seconds() + np.asarray(t, dtype=float)) / DAY


def terrestrial_time(epoch: datetime, t: Floats | float) -> tuple[float, Floats]:
    """TT as erfa takes it. `epoch` is a date in GPS time."""
    return julian(epoch, t + _TT_LESS_GPS)
