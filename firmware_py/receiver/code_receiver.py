"""Fixes from a real receiver's pseudoranges, with an archive of broadcasts for the ephemeris."""

from collections.abc import Iterator, Mapping

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.receiver.archive import Archive
from firmware_py.receiver.codes import Pseudorange, lacks_antenna
from firmware_py.receiver.core import Receiver
from firmware_py.receiver.emissions import Emissions
from firmware_py.receiver.results import Fix, Refusal
from firmware_py.receiver.selection import Selection
from protocol.readings import Reading, to_reading
from protocol.units import SI_LIGHT_SPEED
from protocol.wire.messages import Reception, Sample


class CodeReceiver(Receiver):
    """Its clock reads GPS time since 1980, and its ranges have the errors of real codes."""

    def observe(
        self, archive: Archive, epochs: Mapping[Reading, Mapping[int, Pseudorange]]
    ) -> Iterator[Fix | Refusal]:
        """Each epoch gets only the broadcasts that had left by its time."""
        zeros: dict[int, Reading] = {}
        for tag, news in archive.played(epochs):
            for sent in news:
                zeros[sent.broadcast.sender] = sent.zero
                self._take(sent.time, sent.broadcast)
            self._ranges = epochs[tag]
            receptions = (
                _reception(satellite, tag - zeros.get(satellite, 0), pseudorange)
                for satellite, pseudorange in self._ranges.items()
            )
            yield self.sample(Sample(tag, tuple(receptions)))

    def _sampled(
        self, receptions: Mapping[int, Reception], chosen: Selection
    ) -> tuple[Emissions, dict[int, Floats]]:
        emissions, rates = super()._sampled(receptions, chosen)
        signals = [self._ranges[position.sender].signal for position in chosen.positions]
        biases = [
            signal.bias + signal.antenna * lacks_antenna(position)
            for signal, position in zip(signals, chosen.positions, strict=True)
        ]
        of_codes = emissions._replace(
            error=emissions.error + np.array(biases) / SI_LIGHT_SPEED,
            signal=np.array(list(map(sorted(signals).index, signals))),
            multipath=np.ones(len(signals)),
        )
        return of_codes, rates


def _reception(satellite: int, tag: Reading, pseudorange: Pseudorange) -> Reception:
    """`tag` counts from the zero of the satellite's clock."""
    metres, sigma, rate, _ = pseudorange
    reading = tag - to_reading(metres / SI_LIGHT_SPEED)
    return Reception(satellite, reading, sigma / SI_LIGHT_SPEED, rate)
