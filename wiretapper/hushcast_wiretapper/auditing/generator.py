"""Tests of the randomness itself, which trials sample too thinly and exact mode replaces.

The real `Entropy` is asked, many times over, for just what the scheme asks of it. Then the same
tests run on the secrets that the scheme makes of it. Each test bounds the chance that uniform and
independent draws would look as uneven. No test of output can show that it is unpredictable.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.design import Weakening
from hushcast.entropy import Entropy
from hushcast.types import Ints, Notes
from hushcast_wiretapper.analysis.randomness import excess
from hushcast_wiretapper.auditing.exact.scripted import ScriptedEntropy

_ALARM = 1e-15
"""For one test, over all its counts. An audit makes a few hundred."""
_LEAST_CALLS = 16
_MAX_NUMBERS = 400_000
_MAX_BINS = 256
_COLUMNS = 16
_PAD_BYTES = 128

Tests = Iterator[tuple[str, float]]
"""What each test would say of the draws, and the chance that uniform ones are as uneven."""


@dataclass(frozen=True)
class Randomness:
    """What is wrong, in a clause, or None.

    Args:
        generator: With `Entropy`. That breaks every promise.
        secrets: With what the scheme makes of it. A sound scheme may have its reasons.
    """

    generator: str | None
    secrets: str | None


def check_randomness(codec: Codec, samples: int) -> Randomness:
    """Test the real generator, and the secrets that a design draws from it.

    Args:
        codec: The design, on some library.
        samples: How often to repeat each call, within bounds. More show a smaller bias.
    """
    asked = ScriptedEntropy((), None)
    _secrets(codec, asked)
    if fault := _first_fault(_generator(asked.calls, samples)):
        return Randomness(fault, None)
    # This weakening makes a secret constant on purpose, and withdraws the promises.
    if Weakening.ONE_PERMUTATION in codec.design.weaken:
        return Randomness(None, None)
    return Randomness(None, _first_fault(_scheme(codec, samples)))


def _first_fault(tests: Tests) -> str | None:
    return next((fault for fault, chance in tests if chance < _ALARM), None)


def _generator(calls: list[tuple[bool, int, int]], samples: int) -> Tests:
    entropy = Entropy()
    for is_permutation, rows, size in dict.fromkeys(calls):
        name = "permutations" if is_permutation else "bits"
        # One instance may repeat itself, or every new one may start alike.
        for fresh in (False, True) if rows * size else ():
            sources = (Entropy() if fresh else entropy for _ in range(_calls(samples, rows * size)))
            drawn = np.array([getattr(own, name)(rows, size) for own in sources], np.int64)
            tests = _permutations(drawn) if is_permutation else _symbols(drawn, 2)
            yield from _about(f"Entropy.{name}", tests)
    count = _calls(samples, _PAD_BYTES)
    pads = np.array([own.pad(_PAD_BYTES) for _ in range(count) for own in (entropy, Entropy())])
    yield from _about("Entropy.pad", _symbols(pads.reshape(len(pads), -1, 16), 256))


def _scheme(codec: Codec, samples: int) -> Tests:
    first, again = (_secrets(codec, ScriptedEntropy((), None)) for _ in range(2))
    for name in first:
        if not np.array_equal(first[name], again.get(name, ())):
            yield f"its secret {name} does not come from its Entropy alone", 0
    if not (numbers := sum(array.size for array in first.values())):
        return
    secrets = [_secrets(codec, Entropy()) for _ in range(_calls(samples, numbers))]
    orders = {}
    for name, array in first.items():
        own = [secret.get(name, array[:0]) for secret in secrets]
        if array.ndim and array.size and all(other.shape == array.shape for other in own):
            drawn = np.array(own, np.int64).reshape(len(own), -1, array.shape[-1])
            if _are_permutations(drawn):
                orders[name] = drawn
                yield from _about(f"its secret {name}", _permutations(drawn))
            elif drawn.min() >= 0 and drawn.max() <= 1:
                yield from _about(f"its secret {name}", _symbols(drawn, 2))
    for (one, left), (other, right) in combinations(orders.items(), 2):
        if left.shape == right.shape:
            for _, chance in _orders(_relative(left, right)):
                yield f"its secrets {one} and {other} depend on each other", chance


def _secrets(codec: Codec, entropy: Entropy) -> Notes:
    notes = codec.place(entropy) | codec.draw(entropy)[0]
    return {f"'{name.removeprefix('0/')}'": np.asarray(array) for name, array in notes.items()}


def _calls(samples: int, numbers: int) -> int:
    return max(_LEAST_CALLS, min(samples, _MAX_NUMBERS // numbers))


def _about(what: str, tests: Tests) -> Tests:
    return ((f"{what} {fault}", chance) for fault, chance in tests)


def _with_neighbours(
    drawn: Ints, test: Callable[[Ints], Tests], combine: Callable[[Ints, Ints], Ints]
) -> Tests:
    """Test draws, indexed by call and row, and then each against the next row and the next call."""
    yield from test(drawn)
    calls, rows = (count // 2 * 2 for count in drawn.shape[:2])
    neighbours = {
        "row": (drawn[:, :rows:2], drawn[:, 1:rows:2]),
        "call": (drawn[:calls:2], drawn[1:calls:2]),
    }
    for what, pair in neighbours.items():
        for _, chance in test(combine(*pair)) if pair[0].size else ():
            yield f"is not independent from one {what} to the next", chance


def _are_permutations(drawn: Ints) -> bool:
    return bool((np.sort(drawn, axis=-1) == np.arange(drawn.shape[-1])).all())


def _relative(left: Ints, right: Ints) -> Ints:
    return np.take_along_axis(left, right.argsort(axis=-1), axis=-1)


def _permutations(drawn: Ints) -> Tests:
    if not _are_permutations(drawn):
        yield "is not made of permutations", 0
    elif drawn.shape[-1] > 1:
        yield from _with_neighbours(drawn, _orders, _relative)


def _orders(drawn: Ints) -> Tests:
    size = drawn.shape[-1]
    rows = drawn.reshape(-1, size)
    yield "favours some values in some places", _uneven(rows, size)
    yield (
        "keeps neighbours together, as a rotation does",
        _uneven(np.diff(rows) % size - 1, size - 1),
    )
    yield "favours some values in some rows", _uneven(drawn[..., 0], size)
    # Counts of later, smaller entries are independent and uniform, and their sum has the parity.
    start = rows[:, :_COLUMNS]
    smaller = np.triu(start[:, :, None] > start[:, None, :]).sum(axis=2)
    yield "favours even or odd permutations", _uneven(smaller.sum(axis=1, keepdims=True) % 2, 2)
    few = min(size, 5)
    order = np.triu(rows[:, :few, None] > rows[:, None, :few]).sum(axis=2)
    number = order @ [math.factorial(few - 1 - at) for at in range(few)]
    yield "favours some orders", _uneven(number[:, None], math.factorial(few))
    yield "repeats itself", _repeats(rows, math.lgamma(size + 1))


def _symbols(drawn: Ints, count: int) -> Tests:
    yield from _with_neighbours(drawn.astype(np.int64), partial(_vectors, count), np.bitwise_xor)


def _vectors(count: int, drawn: Ints) -> Tests:
    rows = drawn.reshape(-1, drawn.shape[-1])
    yield "is biased", min(_uneven(rows, count), _uneven(rows.reshape(-1, 1), count))
    yield "is biased in some rows", _uneven(drawn[..., 0], count)
    yield "has neighbours that depend on each other", _uneven(rows[:, 1:] ^ rows[:, :-1], count)
    yield "has a biased parity", _uneven(np.bitwise_xor.reduce(rows, axis=1)[:, None], count)
    yield "repeats itself", _repeats(rows, rows.shape[1] * math.log(count))


def _uneven(table: Ints, count: int) -> float:
    """Bound the chance of the most lopsided count, if each column is uniform below `count`."""
    if table.size and (table.min() < 0 or table.max() >= count):
        return 0.0
    table = (
        table[:, np.unique(np.linspace(0, table.shape[1] - 1, _COLUMNS).astype(int))]
        if table.size
        else table
    )
    bins, tries, chances = min(count, _MAX_BINS), len(table), [1.0]
    shares = np.bincount(np.arange(count) * bins // count) / count
    for column in table.T if bins > 1 else ():
        hits = np.bincount(column * bins // count, minlength=bins)
        most, least = (hits / shares).argmax(), (hits / shares).argmin()
        chances.append(excess(int(hits[most]), tries, shares[most]))
        chances.append(excess(tries - int(hits[least]), tries, 1 - shares[least]))
    return min(chances) * 2 * bins * _COLUMNS


def _repeats(rows: Ints, log_outcomes: float) -> float:
    """Bound the chance of this many repeats: a row meets an earlier one at most rows/outcomes."""
    chance = math.exp(max(math.log(len(rows)) - log_outcomes, -600))
    repeats = len(rows) - len(set(map(bytes, np.ascontiguousarray(rows))))
    return excess(repeats, len(rows), chance) if chance < 1 else 1.0
