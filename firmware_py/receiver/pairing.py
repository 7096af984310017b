"""Which of a file's observations an archive of broadcasts can serve, and why not the rest."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from firmware_py.receiver import codes
from firmware_py.receiver.archive import Archive
from firmware_py.receiver.codes import Pseudorange, lacks_antenna
from protocol.errors import InputError, some_of
from protocol.files.rinex import Observations, date_text
from protocol.readings import Reading
from protocol.wire.messages import Position

# Shares of the ranges that are not worth a warning. A few satellites have just risen, or are not in
# the flight, and a low one often loses one of its codes first.
_USUALLY_UNHEARD, _USUALLY_OF_OTHER_CODES = 0.15, 0.05
_MOST_NAMES = 12


class Pairing:
    """`epochs` has the pseudoranges by tag and satellite. Raises InputError if there are none."""

    def __init__(self, observations: Observations, archive: Archive, file: str) -> None:
        self.epochs: dict[Reading, dict[int, Pseudorange]] = {}
        self._observations, self._archive = observations, archive
        self._outside, self._seen = 0, Counter[str]()
        self._unpaired: dict[str, set[str]] = {}
        for tag, observed in observations.epochs:
            if archive.first <= tag <= archive.last:
                self.epochs[tag] = dict(self._pseudoranges(observed))
            else:
                self._outside += 1
        if not any(self.epochs.values()):
            raise InputError(file, None, self._why_none())

    def caveats(self) -> Iterator[str]:
        """Whatever is left out, or widens the protection levels."""
        archive = self._archive
        if self._outside:
            yield (
                f"{self._outside} of {self._outside + len(self.epochs)} epochs are skipped, since "
                f"the broadcasts last only from {_span(archive.first, archive.last)}"
            )
        if self._observations.is_free_of_ionosphere:
            yield "it has one frequency, which serves since it is simulated without an ionosphere"
        used = {who: each.signal for epoch in self.epochs.values() for who, each in epoch.items()}
        names = {who: name for name, who in archive.ids.items() if who in used}
        for system in sorted(self._unpaired.keys() - {name[0] for name in names.values()}):
            yield f"system {system} is left out: it {_one_frequency(self._unpaired[system])}"
        usage = Counter(each.signal for epoch in self.epochs.values() for each in epoch.values())
        for signal in sorted(usage):
            if signal.extra and usage[signal] > _USUALLY_OF_OTHER_CODES * usage.total():
                yield (
                    f"{signal.system}'s clocks do not refer to {' and '.join(signal.codes)}, so "
                    f"{usage[signal]} of {usage.total()} ranges are allowed a further bias of "
                    f"{signal.extra:.1f} m"
                )
        positions = (each for *_, each in archive.sent if isinstance(each, Position))
        bare = {position.sender for position in positions if lacks_antenna(position)}
        if unknown := [name for who, name in names.items() if who in bare and used[who].antenna]:
            yield (
                f"no antenna offset is broadcast by {_listed(unknown)}, so errors and protection "
                "levels are wider: give `groundless init` an --antex file that has them"
            )
        if (unheard := self._unheard()) > _USUALLY_UNHEARD:
            yield (
                f"{unheard:.0%} of its ranges to the flight's systems have no broadcast: if the "
                "flight's user was elsewhere, fly with --archive, and give its archive.bin"
            )

    def _pseudoranges(
        self, observed: Mapping[str, Mapping[str, float]]
    ) -> Iterator[tuple[int, Pseudorange]]:
        is_simulated = self._observations.is_free_of_ionosphere
        for name, values in observed.items():
            self._seen[name] += 1
            if name not in self._archive.ids:
                continue
            found = codes.as_it_is(values) if is_simulated else codes.ionosphere_free(name, values)
            if found:
                yield self._archive.ids[name], found
            else:
                self._unpaired.setdefault(name[0], set()).update(c for c in values if c[0] == "C")

    def _why_none(self) -> str:
        observations, archive = self._observations, self._archive
        if not self.epochs:
            return (
                "it is of another day or time than the broadcasts: in GPS time it has "
                f"{_span(observations.first, observations.last)}, and they have "
                f"{_span(archive.first, archive.last)}"
            )
        if self._unpaired:
            found = set[str]().union(*self._unpaired.values())
            return f"for the flight's satellites it {_one_frequency(found)}"
        return (
            f"none of its satellites ({_listed(self._seen)}) is among those of the broadcasts "
            f"({_listed(archive.ids)})"
        )

    def _unheard(self) -> float:
        """The share of ranges whose satellite was never heard, or fell silent without a halt."""
        ids, overdue, unheard = self._archive.ids, dict[int, Reading](), 0
        for tag, news in self._archive.played(self.epochs):
            for time, _, period, each in news:
                is_serving = isinstance(each, Position)
                overdue[each.sender] = time + 2 * period if is_serving else self._archive.last
            unheard += sum(overdue.get(who, 0) < tag for who in self.epochs[tag])
        systems = {name[0] for name in ids}
        never = sum(n for name, n in self._seen.items() if name[0] in systems and name not in ids)
        return (unheard + never) / (sum(map(len, self.epochs.values())) + never)


def _one_frequency(found: set[str]) -> str:
    if not found:
        return "has no pseudoranges"
    has = "one frequency" if len({code[1] for code in found}) == 1 else "no usable pair of bands"
    return f"has {has} ({_listed(found)}), and it takes two, far apart, to remove the ionosphere"


def _span(first: Reading, last: Reading) -> str:
    return " to ".join(date_text(time)[:19].replace("T", " ") for time in (first, last))


def _listed(names: Iterable[str]) -> str:
    return some_of(sorted(names), _MOST_NAMES)
