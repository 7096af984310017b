"""The published days that cases are made of. Paths count from the data's `orbits` folder."""

from typing import NamedTuple

from protocol.files.settings import GuessSettings

OLD_ALMANAC = GuessSettings(3000.0, 0.4, 1e-6, 1e-10)


class Day(NamedTuple):
    """`own` is the satellite that replays it. `guess` takes the place of the usual errors.

    With `radios`, the satellites have those of the packaged `galileo`. If a `low` file is named,
    its satellite is `own`, and only listens. `hours` cuts the flight short.
    """

    files: str
    system: str
    own: str
    guess: GuessSettings | None = None
    radios: bool = False
    low: str | None = None
    hours: float | None = None


DAYS = {
    "gps-1997": Day("odd/emr08874.sp3", "G", "G05"),
    "galileo-2019": Day("days/COD0MGXFIN_2019081*", "E", "E11"),
    "glonass-2020": Day("odd/Sta21114.sp3.gz", "R", "R07"),
    # With geostationary and inclined geosynchronous satellites. C01 is geostationary.
    "beidou-2020": Day("odd/Sta21114.sp3.gz", "C", "C01"),
    "gps-2023": Day("days/COD0MGXFIN_2023050*", "G", "G14"),
    "galileo-almanac": Day("days/COD0MGXFIN_2019081*", "E", "E11", OLD_ALMANAC),
    "gps-almanac": Day("days/COD0MGXFIN_2023050*", "G", "G14", OLD_ALMANAC),
    "gps-radios": Day("days/COD0MGXFIN_2023050*", "G", "G14", radios=True),
    "galileo-radios": Day("days/COD0MGXFIN_2019081*", "E", "E11", radios=True),
    # Each simulated signal comes at a reading of its own, and so costs an update of its own.
    "sentinel-3a": Day("low/COD0MGXFIN_2018364*", "G", "L74", low="low/ssas3a20*", hours=8),
    # G29 makes a manoeuvre. One case is a bystander's, and one its own.
    "g29": Day("days/COD0MGXFIN_2019081*", "G", "G05"),
    "g29-itself": Day("days/COD0MGXFIN_2019081*", "G", "G29"),
    "ten-days": Day("days/WUM0MGXFIN_2019*", "E", "E05"),
}
