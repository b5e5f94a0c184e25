"""Audits every planted leak, and prints found or missed: `python -m tests.audit.leaks [NAME]...`.

A leak is found when the audit says that a promised guarantee is broken. `planted.py` has the
schemes, and `planted_live.py` those that only a live audit can see.
"""

import contextlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import hushcast
from hushcast import Entropy
from hushcast.coding.codec import Codec
from hushcast.coding.section import Section
from hushcast_lab.live.audit import live_audit
from hushcast_wiretapper import audit, exact_audit
from tests.audit import planted, planted_live


@dataclass(frozen=True)
class Leak:
    name: str
    breaks: tuple[str, ...]
    """The privacy rules that it breaks, and the `Scheme` hooks that it lies in."""
    scheme: object
    attack: str
    """The row to play."""
    patch: Callable = contextlib.nullcontext
    """Plants the leak in Hushcast's own code, for as long as the audit takes."""
    mode: str = "sampled"
    size: dict = field(default_factory=lambda: {"users": 6, "files": 20})
    missed: bool = False
    """Whether this mode is known to miss it in some runs, so that a miss fails nothing."""


def patched(owner, name, make):
    """Return a patch that replaces an attribute with what `make` makes of the real one."""
    return lambda: mock.patch.object(owner, name, make(getattr(owner, name)))


def one_pad(real):
    def pads(section, entropy):
        head, body = entropy.pad(section.header_bytes), entropy.pad(section.packet_bytes)
        yield from (np.tile(pad, section.signal_count) for pad in (head, body))

    return pads


def seeded(real):
    def pad(entropy, length):
        generator = vars(entropy).setdefault("generator", np.random.default_rng(0))
        return np.frombuffer(generator.bytes(length), np.uint8)

    return pad


ONE_PAD = patched(Section, "pads", one_pad)
KEPT_KEYS = patched(Codec, "reuses_keys", lambda real: True)
SEEDED = patched(Entropy, "pad", seeded)
ROTATING = patched(Entropy, "permutations", lambda real: lambda *a: planted.rotations(real(*a)))
TINY = {"mode": "exact", "size": {"users": 2, "files": 3}}
FOUR_FILES = {"mode": "exact", "size": {"users": 2, "files": 4}}
LIVE = {"mode": "live", "size": {"users": 2, "files": 20}}
# With two users, a round's one header is too little for the wiretapper to be sure of a reused pad.
LIVE_4 = LIVE | {"size": {"users": 4, "files": 20}}
FAINT = {"mode": "faint"}
FEW_FILES = {"size": {"users": 4, "files": 8}}

SEALING, PERMUTING, ONE_ROUND = "sealed headers", "two permutations", "keys serve one round"
SIZES, VOID, GENERATOR, ABSENT = "fixed sizes", "say when void", "the generator", "absent users"
TIMES = "fixed times"
RULES = (SEALING, PERMUTING, ONE_ROUND, SIZES, VOID, GENERATOR, ABSENT, TIMES)
"""Those that an audit can bear on."""

LEAKS = [
    Leak("clear-headers", (SEALING,), planted.ClearHeaders, "wiretap-demands"),
    Leak("unsealed", (SEALING, "sealed"), planted.Unsealed, "wiretap-content"),
    Leak("one-pad-for-all-signals", (SEALING,), "spda", "curious-user", ONE_PAD),
    Leak("fixed-layout", (PERMUTING, "place"), planted.FixedLayout, "known-library"),
    Leak("cache-in-row-order", (PERMUTING, "cache"), planted.RowOrder, "curious-user"),
    Leak("rows-in-message", (PERMUTING, "message"), planted.TellsRows, "curious-user"),
    Leak("lasting-placement", (ONE_ROUND, "lasting"), planted.Lasting, "two-rounds"),
    Leak("kept-keys", (ONE_ROUND,), "privacy-key", "wiretap-demands", KEPT_KEYS),
    Leak("long-message", (SIZES, "message"), planted.LongMessage, "wiretap-sizes"),
    Leak("unpadded-direct", (SIZES, "direct"), planted.UnpaddedDirect, "wiretap-sizes"),
    Leak("unpadded-direct-exact", (SIZES,), planted.UnpaddedDirect, "wiretap-sizes", **TINY),
    Leak("claims-repeats", (VOID, "claims"), planted.ClaimsRepeats, "repeated-demands"),
    Leak("rotating-generator", (GENERATOR,), "spda", "curious-user", ROTATING),
    Leak("rotating-generator-exact", (GENERATOR,), "spda", "known-library", ROTATING, **TINY),
    Leak("seeded-generator", (GENERATOR,), "privacy-key", "curious-user", SEEDED),
    Leak("rotations", (GENERATOR, "place"), planted.Rotations, "curious-user"),
    Leak("seeded-masks", (GENERATOR, "draw"), planted.SeededMasks, "curious-user"),
    Leak("shared-mask", ("draw",), planted.SharedMask, "curious-user"),
    Leak("free-stand-ins", (ABSENT, "promises"), planted.FreeStandIns, "absent-user", **FAINT),
    Leak("fixed-stand-in", (ABSENT, "skips_absent"), planted.FixedStandIn, "absent-user", **TINY),
    Leak("next-columns", ("column",), planted.NextColumns, "curious-user", **FEW_FILES, **FAINT),
    Leak("all-pads", ("signals_of",), planted.AllPads, "curious-user"),
    Leak("sums-sent", ("sums", "direct"), planted.SendsSums, "known-library"),
    Leak("neighbours-mask", ("key_terms",), planted.NeighboursMask, "known-library"),
    Leak("demands-in-trailer", ("encode", "header_bytes"), planted.ForeignLeak, "curious-user"),
    Leak("no-delivery", ("decode",), planted.Undecodable, "curious-user", mode="refusal"),
    Leak("slow-encoding", (TIMES, "encode"), planted_live.SlowEncoding, "wiretap-timing", **LIVE),
    Leak("slow-decoding", (TIMES, "decode"), planted_live.SlowDecoding, "wiretap-timing", **LIVE),
    Leak("second-probe", (SIZES,), planted_live.SecondProbe, "wiretap-timing", **LIVE),
    Leak("stored-keys-reused", (ONE_ROUND,), planted_live.StoredKeys, "wiretap-demands", **LIVE_4),
    # These five were written after the attackers, which were not tuned to them.
    Leak("balanced-masks", (GENERATOR, "draw"), planted.BalancedMasks, "curious-user", missed=True),
    Leak("checksum", ("encode",), planted.Checksum, "curious-user"),
    Leak("one-layout", (PERMUTING, "place"), planted.OneLayout, "known-library", missed=True),
    Leak(
        "sorted-fillers",
        ("encode",),
        planted.SortedFillers,
        "curious-user",
        missed=True,
        **FEW_FILES,
    ),
    Leak("shifted-masks", (ONE_ROUND, "draw"), planted.ShiftedMasks, "two-rounds", missed=True),
    Leak("balanced-masks-exact", (), planted.BalancedMasks, "known-library", **FOUR_FILES),
    Leak("sorted-fillers-exact", (), planted.SortedFillers, "known-library", **FOUR_FILES),
    Leak("shifted-masks-exact", (), planted.ShiftedMasks, "two-rounds", **TINY),
]


def sampled(design, files, attack, trials=60):
    """Fewer trials than by default keep the set quick, and only make a leak harder to find."""
    return _wins(audit(design, files, attacks=attack, trials=trials, training=150, seed=0))


def faint(design, files, attack):
    """For a leak that raises the attacker's rate by too little to show surely in 60 trials."""
    return sampled(design, files, attack, trials=200)


def live(design, files, attack):
    training = 15 if attack == "wiretap-timing" else 0
    options = {"trials": 25, "training": training, "long_bytes": 8192, "seed": 0}
    return _wins(live_audit(design, files, attacks=[attack], **options))


def _wins(results):
    return [
        f"{r.attack} {r.successes}/{r.trials}{' (learner)' * r.learned}" if r.trials else r.attack
        for r in results
        if r.broken
    ]


def exact(design, files, attack):
    results = exact_audit(design, files, attacks=attack)
    return [f"{r.attack} {r.bits:.3g} bits" if r.bits else r.attack for r in results if r.broken]


def refusal(design, files, attack):
    """A scheme that delivers nothing leaks nothing, and must not pass for that."""
    try:
        audit(design, files, attacks=attack, trials=1)
    except hushcast.RunError as error:
        return [str(error)]
    return []


MODES = {"sampled": sampled, "faint": faint, "live": live, "exact": exact, "refusal": refusal}


def evidence(leak):
    """Return what the audit holds against a leak, which is nothing if it is missed."""
    design = hushcast.make_design(**leak.size, scheme=leak.scheme)
    with leak.patch():
        return MODES[leak.mode](design, leak.size["files"], leak.attack)


def main(names):
    known = {leak.name: leak for leak in LEAKS}
    if unknown := set(names) - known.keys():
        sys.exit(f"There is no leak {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    chosen, found, status = [known[name] for name in names or known], 0, 0
    for leak in chosen:
        shown = evidence(leak)
        found += bool(shown)
        status |= not (shown or leak.missed)
        print(f"{'found ' if shown else 'MISSED'}  {leak.name:<26}{'; '.join(shown)}", flush=True)
    print(f"Found {found} of {len(chosen)}.")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
