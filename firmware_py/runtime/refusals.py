"""Works out, from whose signals are refused, which satellite has the wrong key or none."""

from typing import NamedTuple

from protocol.wire.seal import FORGED, REPLAYED, UNSEALED

# Of a satellite with no key, which takes a sealed signal but cannot be heard in return.
NEEDS_KEY = "needs_key"

# Under a contact plan, a satellite of 64 meets each other one about that often.
_REMEMBERED_TICKS = 128
# One repeat is chance. A sender whose counter has gone back gives nothing else.
_REPEATS_IN_A_ROW = 5
_MOST_NAMED = 4

_OF_ALL = {
    FORGED: "every signal fails authentication, so this satellite's key is likely wrong: "
    "give it the same --key file as the others",
    UNSEALED: "no signal is sealed, so only this satellite has a key: give --key to all or to none",
}
_OF_SOME = {
    FORGED: "the signals of {who} fail authentication, so the key there is likely wrong: "
    "give every satellite the same --key file",
    UNSEALED: "the signals of {who} are not sealed, so the key is missing there: "
    "give --key to all or to none",
    NEEDS_KEY: "this satellite has no key, so its signals are refused by {who}: "
    "give it the same --key file",
    REPLAYED: "the signals of {who} repeat old counters: if they are no recording, "
    "restore the --state folder there, or set the date",
}


class _Run(NamedTuple):
    refusal: str | None
    length: int
    tick: int


class Refusals:
    def __init__(self) -> None:
        self._runs: dict[int, _Run] = {}
        self._tick = 0

    def note(self, sender: int, refusal: str | None) -> None:
        """None for a signal that was admitted."""
        run = self._runs.get(sender)
        length = run.length + 1 if run and run.refusal == refusal else 1
        self._runs[sender] = _Run(refusal, length, self._tick)

    def at_tick(self) -> str:
        """The likeliest cause and what to try, or nothing if all is well. Call it once a tick."""
        self._tick += 1
        oldest = self._tick - _REMEMBERED_TICKS
        self._runs = {sender: run for sender, run in self._runs.items() if run.tick >= oldest}
        if not any(run.refusal for run in self._runs.values()):
            return ""
        for refusal, advice in _OF_SOME.items():
            fewest = _REPEATS_IN_A_ROW if refusal == REPLAYED else 1
            senders = sorted(
                sender
                for sender, run in self._runs.items()
                if run.refusal == refusal and run.length >= fewest
            )
            if len(senders) == len(self._runs) > 1 and refusal in _OF_ALL:
                return _OF_ALL[refusal]
            if senders:
                return advice.format(who=_named(senders))
        return ""


def _named(senders: list[int]) -> str:
    if len(senders) > _MOST_NAMED:
        return f"{len(senders)} satellites"
    return ("satellites " if senders[1:] else "satellite ") + ", ".join(map(str, senders))
