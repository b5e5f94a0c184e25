"""The wiretapper's checks on a capture, each with its outcome in a plain sentence."""

import base64
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from hushcast.text import human_bytes, printable
from hushcast_wiretapper.analysis import randomness
from hushcast_wiretapper.analysis.candidates import Candidates, list_folder, match_library
from hushcast_wiretapper.analysis.content import Search, find_verbatim
from hushcast_wiretapper.analysis.demands import read_demands
from hushcast_wiretapper.analysis.lengths import files_named, request_surpluses
from hushcast_wiretapper.analysis.multicast import Multicast, xor
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.randomness import ALARM
from hushcast_wiretapper.listening.index import Capture, Traffic
from hushcast_wiretapper.listening.results import Check, DeploymentFindings, Request, RoundFindings

_SAMPLE_BYTES = 4 << 20
_CLOSE_LOOK_BYTES = 128 << 10
_PICTURE_BYTES = 16 << 10
_SAMPLED_ROUNDS = 8
_HEADER_BUDGET = 16 << 20
_MAX_GUESSES = 50_000
_LISTED = 32
_UNREAD = "Skipped: the wiretapper cannot read this scheme."
_NO_MANIFEST = "Skipped: it needs the deployment's manifest (--public)."


class Deployment:
    """The checks on one deployment's rounds."""

    def __init__(
        self, number: int, traffic: Traffic, public: Public | None, folder: Path | None
    ) -> None:
        self._number, self._traffic, self._folder = number, traffic, folder
        self._rounds = traffic.rounds()
        self._notes: list[str] = []
        if public and not all(map(public.fits, self._rounds)):
            self._notes.append("The manifest does not describe this deployment's multicast.")
            public = None
        self._public = public
        self._sampled = self._rounds[:_SAMPLED_ROUNDS]
        self._payloads = [self._sample(multicast, headers=False) for multicast in self._sampled]
        self._headers = [self._sample(multicast, headers=True) for multicast in self._sampled]
        self._pieces = [piece for sample in self._payloads for piece in sample.values()]
        self._counts = randomness.histogram(b"".join(self._pieces))

    def findings(self) -> DeploymentFindings:
        rounds: list[RoundFindings] = [
            {"round": m.number, "heard_bytes": m.heard_bytes, "guesses": []} for m in self._rounds
        ]
        checks = []
        if rounds:
            checks = [self._content(), self._bias(), self._reuse(), self._demands(rounds)]
        heard = sum(multicast.heard_bytes for multicast in self._rounds)
        if heard > _SAMPLE_BYTES or len(self._rounds) > len(self._sampled):
            some = f", in the first {len(self._sampled)} rounds" * (self._sampled != self._rounds)
            self._notes.append(
                f"Content, bias and reuse were tested on {human_bytes(self._counts.sum())}"
                f" of {human_bytes(heard)}{some}."
            )
        if self._public and rounds:
            sent = self._public.codec.stream_bytes * len(rounds)
            if heard < sent:
                self._notes.append(f"It heard {heard * 1000 // sent / 10}% of the rounds' bytes.")
        return {
            "deployment": self._number,
            "datagrams": self._traffic.datagrams,
            "captured_bytes": self._traffic.bytes,
            "leaks": any(check["leaks"] for check in checks),
            "checks": checks,
            "rounds": rounds,
            "notes": self._notes,
            "sample": base64.b64encode(b"".join(self._pieces)[:_PICTURE_BYTES]).decode(),
            "histogram": self._counts.tolist(),
        }

    def _sample(self, multicast: Multicast, *, headers: bool) -> dict[int, bytes]:
        if self._public:
            regions = [
                (r.base, r.payload_base)
                if headers
                else (r.payload_base, r.base + r.section.stream_bytes)
                for r in self._public.readers
            ]
        else:
            # Every design's stream opens with headers.
            regions = [(0, 64) if headers else (64, multicast.end)]
        budget = (_CLOSE_LOOK_BYTES if headers else _SAMPLE_BYTES) // len(self._sampled)
        samples = (multicast.sample(*region, budget // len(regions)) for region in regions)
        return {offset: piece for sample in samples for offset, piece in sample.items() if piece}

    def _close_look(self) -> list[bytes]:
        return self._pieces[:: 1 + int(self._counts.sum()) // _CLOSE_LOOK_BYTES]

    def _content(self) -> Check:
        if self._folder is None:
            return _check("content", None, "Skipped: it needs candidate files (--candidates).")
        sizes, why = list_folder(self._folder), "without the manifest (--public)"
        if self._public:
            candidates = match_library(self._folder, sizes, self._public)
            result = Search(self._public, candidates).run(self._sampled)
            if result.matched:
                files = [self._public.names[file] for file in sorted(result.files)]
                what = "XORs of two rounds' signals" if result.across_rounds else "signals"
                made = f"XORs of packets of {_some(files)}" if files else "zeros, as the files are"
                detail = f"{result.matched} of {result.tested} {what} tested are {made}."
                return _check("content", True, detail) | {"files": files[:1000]}
            why = "with this many packets, or packets this short"
            if len(candidates.contents) < len(self._public.names):
                why = "unless every file of the library has a candidate of its size"
            elif result.tested:
                detail = f"None of {result.tested} signals tested is an XOR of candidates' packets."
                return _check("content", False, detail) | {"files": []}
        names = list(sizes)
        paths = Candidates({n: self._folder / name for n, name in enumerate(names)})
        found = find_verbatim(self._close_look(), paths, dict(enumerate(sizes.values())))
        if files := [names[n] for n in sorted(found)]:
            return _check("content", True, f"Bytes of {_some(files)} are in clear.") | {
                "files": files
            }
        detail = f"No candidate's bytes appear as they are. Their XORs cannot be tested {why}."
        return _check("content", None, detail) | {"files": []}

    def _bias(self) -> Check:
        # Rounds are tested apart: pooled, two that share their pads would pass for a bias.
        uneven, tested = [], 0
        for what, samples in (("signals", self._payloads), ("headers", self._headers)):
            rounds = [randomness.histogram(b"".join(sample.values())) for sample in samples]
            tested += sum(int(counts.sum()) for counts in rounds)
            if randomness.bias(worst := min(rounds, key=randomness.bias)) < ALARM:
                uneven.append(
                    f"The {what}' bytes are not uniform: chi-square is "
                    f"{randomness.chi_square(worst):,.0f}, against about 255 under pads."
                )
        even = f"The {human_bytes(tested)} tested look uniform."
        return _check("bias", bool(uneven), " ".join(uneven) or even)

    def _reuse(self) -> Check:
        samples = zip(self._sampled, self._headers, self._payloads, strict=True)
        for (old, *parts), (new, *_) in pairwise(samples):
            for what, sample in zip(("header", "signal"), parts, strict=True):
                pairs = ((piece, new.read(offset, len(piece))) for offset, piece in sample.items())
                counts = randomness.histogram(b"".join(xor(a, b) for a, b in pairs if b))
                if randomness.bias(counts) < ALARM:
                    return _check(
                        "reused-pads",
                        True,
                        f"Rounds {old.number} and {new.number} have the same pads, or none: the XOR"
                        f" of their {what} bytes is not uniform, and "
                        f"{counts[0] / counts.sum():.1%} of it is zeros.",
                    )
        count, chance = randomness.repeats(self._close_look())
        if chance < ALARM:
            detail = f"{count:,} runs of 8 bytes come up again, so pads repeat or are missing."
            return _check("reused-pads", True, detail)
        across = ", and no two rounds are alike" if len(self._sampled) > 1 else ""
        return _check("reused-pads", False, f"No run of bytes repeats{across}.")

    def _demands(self, rounds: list[RoundFindings]) -> Check:
        public = self._public
        if public is None:
            return _check("demands", None, _NO_MANIFEST)
        if not all(reader.understands for reader in public.readers):
            return _check("demands", None, _UNREAD)
        users, files, read, in_clear = public.design.users, len(public.names), 0, False
        rng, sizes = np.random.default_rng(), []
        for at, (multicast, entry) in enumerate(zip(self._rounds, rounds, strict=True)):
            if read > _HEADER_BUDGET or at * users > _MAX_GUESSES:
                self._notes.append(f"Demands were guessed in the first {at:,} rounds only.")
                break
            others = self._rounds[max(at - 1, 0) : at] + self._rounds[at + 1 : at + 2]
            found = read_demands(public, multicast, others)
            read, in_clear = read + found.header_bytes, in_clear or found.in_clear
            for user in range(users):
                shortlist = found.shortlists.get(user)
                options: Sequence[int] = sorted(shortlist) if shortlist else range(files)
                narrowed = len(options) < files
                entry["guesses"].append(
                    {
                        "user": user,
                        "guess": public.names[options[int(rng.integers(len(options)))]],
                        "among": len(options),
                        "shortlist": [public.names[n] for n in options[:_LISTED] if narrowed],
                    }
                )
                sizes += [len(options)] if narrowed else []
        if read and any(len(r.chosen) < r.section.signal_count for r in public.readers):
            self._notes.append("Demands were read from a sample of each round's headers.")
        if not sizes and any(reader.doubt for reader in public.readers):
            return _check("demands", None, _UNREAD)
        if not sizes:
            state = "are in clear, but do not show" if in_clear else "do not show"
            return _check("demands", False, f"The headers {state} who wants what.")
        how = "The headers are in clear" if in_clear else "The headers' pads are reused"
        total, rest = sum(len(r["guesses"]) for r in rounds), [n for n in sizes if n > 1]
        said = [f"name {sizes.count(1)} of {total} demands"] if 1 in sizes else []
        if rest:
            said.append(f"narrow {len(rest)} demands to at most {max(rest)} of {files} files each")
        return _check("demands", True, f"{how}, and {' and '.join(said)}.")


def check_lengths(capture: Capture, public: Public | None) -> Check:
    """Test the TLS requests. Connections are numbered as they opened: TLS hides whose each is."""
    requests: list[Request] = [
        {
            "connection": connection,
            "extra_bytes": extra,
            "shortlist": [public.names[n] for n in sorted(files_named(public, extra))[:_LISTED]]
            if public
            else [],
        }
        for connection, records in enumerate(capture.channels.connections)
        for extra in request_surpluses(records)
    ]
    if not requests:
        return _check("sizes", None, "Skipped: the capture holds no TLS request.") | {
            "requests": []
        }
    long = [request for request in requests if request["extra_bytes"]]
    detail = f"All {len(requests)} TLS requests have the same length."
    if long:
        detail = f"{len(long)} of {len(requests)} TLS requests show the length of a file's name."
        if named := [r["shortlist"][0] for r in long if len(r["shortlist"]) == 1]:
            detail += f" That names {_some(dict.fromkeys(named))}."
    return _check("sizes", bool(long), detail) | {"requests": requests}


def _check(name: str, leaks: bool | None, detail: str) -> Check:
    return {"check": name, "ran": leaks is not None, "leaks": bool(leaks), "detail": detail}


def _some(names: Iterable[str]) -> str:
    listed = [f"'{printable(name)}'" for name in names]
    more = f" and {len(listed) - 3:,} more" if len(listed) > 3 else ""
    return ", ".join(listed[:3]) + more
