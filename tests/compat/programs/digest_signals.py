"""Prints digests of each scheme's caches, keys and signals, under scripted secrets."""

import hashlib
import json

import numpy as np

import hushcast

SCHEMES = ("spda", "privacy-key", "virtual-user", "secure", "plain", "unicast")
SMALL, STRIPED = (1000, 777, 0, 31, 1001), (4_300_000, 1_000_003, 5)
CASES = {scheme: (SMALL, [4, 1, 0, 3], {"scheme": scheme}) for scheme in SCHEMES} | {
    "spda, repeated demands": (SMALL, [1, 1, 4, 1], {"t": 2}),
    "spda, two parts": (SMALL, [4, 1, 0, 3], {"memory": "25%"}),
    "privacy-key, two parts": (SMALL, [4, 4, 0, 2], {"scheme": "privacy-key", "memory": "30%"}),
    "spda, striped": (STRIPED, [1, 0], {}),
}


def fixed(label, length):
    return hashlib.shake_128(label.encode()).digest(length)


class Scripted(hushcast.Entropy):
    """Each kind of draw has its own stream, so the sizes and the mix of the calls do not matter."""

    def __init__(self):
        self._used = {"pad": 0, "bits": 0, "permutations": 0}

    def _next(self, stream, length):
        self._used[stream] += length
        end = self._used[stream]
        return np.frombuffer(fixed(stream, end)[end - length :], np.uint8)

    def pad(self, length):
        return self._next("pad", length)

    def bits(self, rows, columns):
        return self._next("bits", rows * columns).reshape(rows, columns) & 1

    def permutations(self, count, size):
        keys = self._next("permutations", count * size).reshape(count, size)
        return keys.argsort(axis=1, kind="stable").astype("<u2")


def digest(arrays):
    return hashlib.sha256(b"".join(np.asarray(one).tobytes() for one in arrays)).hexdigest()[:16]


def digests(sizes, demands, settings):
    library = [fixed(f"file {number}", size) for number, size in enumerate(sizes)]
    design = hushcast.make_design(len(demands), len(library), **settings)
    round = hushcast.Simulation(library, design, entropy=Scripted()).deliver(demands)
    assert round.files == [library[demand] for demand in demands]
    held = [round.holdings(user) for user in range(len(demands))]
    found = {"signals": digest([round.stream])}
    for name in ("cache", "keys", "direct"):
        found[name] = digest(getattr(one, name) for one in held)
    for name in ("notes", "message"):
        for key in getattr(held[0], name):
            found[f"{name} {key}"] = digest(getattr(one, name)[key] for one in held)
    return found


print(json.dumps({name: digests(*case) for name, case in CASES.items()}))
