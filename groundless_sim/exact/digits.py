"""Makes "N digits" true: a result is given only once two working precisions agree on it."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.precision import FLOAT_DIGITS, ModelError, Real
from groundless_sim.formats.tree import TreeFile

MAX_DIGITS = 500

_GUARD_DIGITS = 4
_MOST_GUARD_DIGITS = 128
# The two results must agree this many places beyond the last one that is given.
_SPARE_PLACES = 2


def working_digits(file: TreeFile, digits: int) -> int:
    """A first try. Times are subtracted, so the largest of them costs its whole digits."""
    rough = Constellation.of(file, FLOAT_DIGITS)
    times = [rough.base_event.t, 1]
    for orbit in rough.orbits.values():
        times += [orbit.period, orbit.elements.periapsis_time, orbit.elements.periapsis_clock]
    whole_digits = max(Decimal(time).adjusted() for time in times)
    return max(digits + whole_digits + _GUARD_DIGITS, FLOAT_DIGITS + 1)


def settled(
    compute: Callable[[int], Sequence[Real]], digits: int, working: int, *, significant: bool = True
) -> list[Decimal]:
    """The values, all to one number of decimals: at least `digits`, and as many `significant`.

    It raises the `working` digits by ever larger steps until the values stop changing.
    """
    earlier, guard = compute(working), _GUARD_DIGITS
    while guard <= _MOST_GUARD_DIGITS:
        values = compute(working := working + guard)
        smallest = min(map(abs, values)) if significant else 1
        places = digits + max(0, -1 - Decimal(str(smallest)).adjusted())
        change = max((abs(new - old) for new, old in zip(values, earlier, strict=True)), default=0)
        if smallest and change * 10 ** (places + _SPARE_PLACES) < 1:
            return [_to_decimal(value, places) for value in values]
        earlier, guard = values, 2 * guard
    raise ModelError("the digits do not settle: do two satellites meet?")


def to_significant(value: Real, digits: int) -> Decimal:
    return Decimal(value.context.nstr(value, digits, strip_zeros=False))


def _to_decimal(value: Real, places: int) -> Decimal:
    """Rounded to nearest, with no regard to the precision of `decimal`'s own context."""
    scaled = value * 10**places
    return Decimal(f"{int(scaled + (0.5 if scaled > 0 else -0.5))}e{-places}")
