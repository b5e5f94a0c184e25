"""What `explain` prints is what runs: its XORs give the real signals, keys and files."""

import random
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import hushcast
from hushcast import InputError
from hushcast.schemes import BUILT_IN
from tests.arrays.cli import run
from tests.schemes.toys import SendAll

NAME = r"[A-Z]'*(?:\d+|\[\d+,\d+\])"


def xor(packets):
    return reduce(np.bitwise_xor, (np.frombuffer(packet, np.uint8) for packet in packets)).tobytes()


def total(round, name, terms):
    """Return the XOR of the terms, which is zeros if there are none."""
    size = round.simulation.codec.sections[name.count("'")].packet_bytes
    return xor([bytes(size), *map(round.packet, terms)])


def library(files):
    generator = random.Random(0)
    return [generator.randbytes(840 - 90 * (file % 3)) for file in range(files)]


def real_payloads(round, data, counts):
    """Cut a multicast, or a user's keys, into each part's packets."""
    parts = []
    for section, count in zip(round.simulation.codec.sections, counts, strict=True):
        start, size = count * section.header_bytes, section.packet_bytes
        parts.append([data[start + i * size :][:size].tobytes() for i in range(count)])
        data = data[start + count * size :]
    return parts


def check(round):
    """Evaluate every printed equation on the round's bytes. Return how many there were."""
    codec = round.simulation.codec
    sent = real_payloads(round, round.stream, [s.signal_count for s in codec.sections])
    text = str(round.explain())
    signals = re.findall(r"^ +X('*)(\d+) = (.*?)   ", text, re.M)
    assert len(signals) == len(round.signals) == sum(map(len, sent))
    for (primes, number, formula), signal in zip(signals, round.signals, strict=True):
        real = sent[len(primes)][int(number)]
        assert formula == str(signal) and round.packet(signal.name) == real
        assert xor([bytes(len(real)), *map(round.packet, re.findall(NAME, formula))]) == real
    return len(signals) + sum(check_user(round, user) for user in range(codec.users))


def check_user(round, user):
    """A user decodes from what it really holds, and gets all that its file needs."""
    codec, held = round.simulation.codec, round.holdings(user)
    before, _, decoding = str(round.explain(user)).partition("\nDecoding\n")
    cached = re.findall(NAME, re.search(r"caches (.*)", before)[1])
    assert cached == round.simulation.cached(user)
    assert len(cached) == sum(s.scheme.cached_count for s in codec.sections) * codec.files
    known = {name: round.packet(name) for name in cached}
    assert all(packet.rstrip(b"\0") in held.cache.tobytes() for packet in known.values())
    keys = re.findall(NAME, "".join(re.findall(r"has the keys? (.*)", before)))
    known |= {name: round.packet(name) for name in keys if name[0] == "T"}
    for name, formula in re.findall(rf"^ +({NAME}) = (.*)", before, re.M):
        terms = re.findall(NAME, formula)
        known[name] = round.packet(name) if name[0] == "X" else total(round, name, terms)
        assert name[0] != "Y" or known[name] in held.direct.tobytes()
    seeds = any(section.stream_pads for section in codec.sections)
    assert all(known[name] in held.keys.tobytes() or (seeds and name[0] == "T") for name in keys)
    if round.demands[user] is None:
        assert not decoding
        return 0
    equations = re.findall(r"^ +(.*) = (.*)", decoding, re.M)
    for left, right in equations:
        # What is printed on the two sides cancels.
        sides = [
            *map(known.get, re.findall(NAME, right)),
            *map(round.packet, re.findall(NAME, left)),
        ]
        assert not sides or not any(xor(sides))
    have = re.findall(NAME, decoding.split("\n")[0]) + [left for left, _ in equations]
    assert len(set(have)) >= sum(s.scheme.dimensions.packets for s in codec.sections)
    return len(equations)


@pytest.mark.parametrize("scheme", [*BUILT_IN, SendAll])
@pytest.mark.parametrize("size", [{"t": 1}, {"memory": 0.45}, {"memory": 0.7}], ids=str)
def test_the_printed_xors_are_the_real_bytes(scheme, size):
    simulation = hushcast.simulate(library(4), 3, scheme=scheme, **size)
    for demands in ([2, 0, 1], [1, 1, None]):
        assert check(simulation.deliver(demands)) >= 2


@pytest.mark.parametrize(("scheme", "options"), [("hotplug", {"active": 2}), ("spda", {})])
def test_stream_pads_and_some_users_active(scheme, options):
    simulation = hushcast.simulate(library(4), 3, scheme=scheme, pads="stream", **options)
    assert check(simulation.deliver([3, None, 1])) >= 2


def test_many_files_two_parts_and_no_pads():
    assert check(round := hushcast.simulate(library(21), 2, memory=0.3).deliver([20, 3]))
    assert "W'[20,0]" in round.signals[-2].terms
    assert check(round := hushcast.simulate(library(4), 3, weaken="no-pads").deliver([0, 1, 2]))
    assert "T0" not in str(round.explain())


def test_a_name_means_those_bytes_of_that_file():
    files = {"b": b"012345", "a": b"abc"}
    round = hushcast.simulate(files, 3, scheme="plain").deliver(["a", "b", "a"])
    assert [round.packet(name) for name in ("B0", "B2", "A1")] == [b"01", b"45", b"b\0"]
    for name in ("A3", "C0", "T0", "X3", "A'0", "Y0", "W[0,0]", "T[0,0]", 4):
        with pytest.raises(InputError, match="name must be"):
            round.packet(name)


def test_the_worked_example_of_the_docs():
    page = (Path(__file__).parents[2] / "docs/scheme.md").read_text().replace("**", "")
    rows = re.findall(r"^\| (\d) \| (\d and \d) \| (T\d ⊕ .*) \|$", page, re.M)
    assert len(rows) == 3
    shown = run("explain")
    assert shown == run(
        "explain",
        *["--users", "3", "--t", "1", "--files", "4"],
        *["--demand", "A", "--demand", "b", "--demand", 2],
    )
    for number, users, formula in rows:
        assert f"X{number} = {formula}   for users {users}\n" in shown
    assert "User 0 caches A0, A1, A2, A3, B0" in shown and "A4 = X0 ⊕ T0 ⊕ B3 ⊕ C0 ⊕ D0" in shown
    latex = run("explain", "--latex")
    assert r"X_{0} &= T_{0} \oplus A_{4} \oplus B_{3} \oplus C_{0} \oplus D_{0}" in latex
    assert latex.isascii()


def test_a_cache_seen_before_a_round_is_that_rounds():
    for _ in range(5):
        simulation = hushcast.simulate(6, 2, scheme="virtual-user")
        cached = simulation.cached(0)
        assert f"caches {', '.join(cached)}\n" in str(simulation.deliver().explain(0))


def test_a_files_name_stays_text():
    explanation = hushcast.simulate({"<b>$x_1\x1b%": b"1", "\\input": b"2"}, 2).deliver().explain()
    assert "\x1b" not in str(explanation) and "<b>$" not in explanation._repr_html_()
    assert r"$<$b$>$\$x\_1" in explanation.latex() and r"\input" not in explanation.latex()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--users 20 --t 9", "passes the limit"),
        ("--demand A --demand B --users 3", "3 users need 3 demands"),
        ("--files 2 --demand A --demand C", "A to B"),
        ("--demand apples", "a file's letter"),
        ("--user 3", "from 0 to 2"),
    ],
)
def test_bad_flags(flags, words):
    with pytest.raises(InputError, match=words):
        run("explain", *flags.split())
