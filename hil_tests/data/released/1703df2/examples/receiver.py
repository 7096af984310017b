"""Reads a user's capture, and prints where the user was whenever that is safe to steer by.

python receiver.py flight/broadcasts.bin [flight/public.keys]
"""

import sys
from pathlib import Path

from firmware_py.api import Listener, Receiver, Refusal
from protocol.api import read_public_keys

VERTICAL_ALERT_LIMIT = 35.0

keys = read_public_keys(sys.argv[2]) if sys.argv[2:] else None
listener = Listener(Receiver(mask_deg=5), keys)

for result in listener.feed(Path(sys.argv[1]).read_bytes()):
    if isinstance(result, Refusal):
        print(f"no fix: {result.detail}")
    elif not (place := result.geodetic):
        sys.exit("these satellites do not fly round the real Earth")
    elif not place.protection or place.protection.vertical > VERTICAL_ALERT_LIMIT:
        print(f"{place.utc.isoformat(1)} do not use")
    else:
        print(
            f"{place.utc.isoformat(1)} {place.latitude_deg:.7f}° {place.longitude_deg:.7f}°"
            f" ± {place.protection.horizontal:.1f} m,"
            f" height {place.height:.2f} ± {place.protection.vertical:.1f} m"
        )
