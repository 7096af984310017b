"""Which radios keep a Walker constellation within a range error and a bound, for every seed?"""

from datetime import datetime
from itertools import groupby
from operator import itemgetter

from groundless_sim.api import sweep

SCENARIO = {
    "walker": [{"pattern": "56:24/3/1", "altitude_km": 23222, "antenna": [0.2, -0.1, 0.9]}],
    "field": {"body": "earth", "epoch": datetime(2025, 6, 25)},
    "links": {
        "delay": 1e-9,
        "send_delay": 1e-10,
        "delay_by_direction": 1e-10,
        "antenna_error": 0.015,
        "field_of_view_deg": 180,
    },
    "guess": {"position": 1.0, "velocity": 1e-4, "clock": 3e-9, "clock_rate": 1e-13},
    "user": {"latitude_deg": 48, "longitude_deg": 11},
}
RADIOS = {"links.noise": [1e-10, 3e-10, 1e-9], "links.delay_drift": [1e-10, 1e-9]}


def is_good(row):
    served = row["misleading"] == 0 and row["range_error"] is not None
    return served and row["range_error"] < 0.25 and row["median_bound"] < 10


if __name__ == "__main__":  # Each worker imports this file.
    rows = sweep(SCENARIO, RADIOS, "study", seeds=2, duration=3600)
    for (noise, drift), flights in groupby(rows, itemgetter(*RADIOS)):
        verdict = "will do" if all(map(is_good, flights)) else "falls short"
        print(f"noise {noise:g} s and drift {drift:g} s: {verdict}")
