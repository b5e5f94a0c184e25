"""What the page says in words: the outcome, and what each guarantee and drop means."""

from collections import defaultdict
from itertools import groupby

from hushcast.design import Weakening
from hushcast.guarantees import Guarantee, is_private
from hushcast.schemes import find_scheme
from hushcast_lab.report.charts import Costs
from hushcast_lab.report.schema import Report

DROP_REASONS = {
    "injected": "Dropped on purpose, to simulate loss.",
    "overflow": "The receive buffer was full.",
    "foreign": "Not from this deployment.",
    "stale": "From another round.",
    "replayed": "Seen before.",
    "unsealed": "Without a tag of its own, in a run that did not arrive whole.",
    "truncated": "Of the wrong length.",
    "forged": "Failed authentication.",
}
_GUARANTEES = {
    Guarantee.WIRETAP_CONTENT: "A wiretapper learns nothing of the files’ content.",
    Guarantee.WIRETAP_DEMANDS: "A wiretapper cannot read demands in the multicast.",
    Guarantee.WIRETAP_SIZES: "Lengths and counts show no demand.",
    Guarantee.CURIOUS_USER: "One user learns nothing of the others’ demands,",
    Guarantee.KNOWN_LIBRARY: "even if it knows every file,",
    Guarantee.TWO_ROUNDS: "even if it compares rounds,",
    Guarantee.REPEATED_DEMANDS: "even if others want the same file,",
    Guarantee.COLLUSION: "even if users pool what they hold,",
    Guarantee.ABSENT_USER: "even if it asks for nothing, and listens.",
    Guarantee.UNREQUESTED_FILES: "One user learns nothing of files that it did not ask for.",
}
_UNMET = {
    "repeat": "two users wanted the same file",
    "absence": "a user was absent, and this scheme cannot hide demands from it",
    "free stand-in": "a user was absent, and the run is weakened (free-stand-ins)",
}
_MOST_RANGES = 8


def plural(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 user" and "1,000 users"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """Return a time in milliseconds or seconds."""
    return f"{seconds * 1000:.0f} ms" if abs(seconds) < 1 else f"{seconds:,.2f} s"


def outcome(report: Report, costs: Costs) -> dict[str, object]:
    """Return the run in one sentence, with the count of files that it delivered."""
    rounds, users, verdict = report["rounds"], report["users"], report["wiretapper"]
    asked = sum(name is not None for round in rounds for name in round["demands"])
    absent = max(round["demands"].count(None) for round in rounds)
    arrived = sum(user["verified"] for round in rounds for user in round["users"])
    if arrived < asked:
        first = f"{asked - arrived:,} of {plural(asked, 'file')} did not arrive"
    else:
        present, who = users - absent, " who asked" * bool(absent)
        first = (
            f"All {present:,} users{who} got their files"
            if present > 1
            else f"The user{who} got its file"
        )
        first += f" in each of {len(rounds):,} rounds" if len(rounds) > 1 else ""
        if report["scheme"] == "unicast":
            first += " by unicast"
        elif (saving := costs.saving) is not None:
            change = f"{abs(saving):,.0%} {'less' if saving >= 0 else 'more'}"
            padded = "padded " * costs.much_padding
            first += f", with {change} peak traffic than {padded}unicast"
    exposed = sum(not round["private"] for round in rounds)
    second = "demands were not private" if exposed else "demands stayed private"
    if 0 < exposed < len(rounds):
        second += f" in {plural(exposed, 'round')}"
    if verdict["leaks"]:
        second += " from other users" * (not exposed)
        third = "found a leak" + (" that breaks a promise" if report["broken_promise"] else "")
    else:
        third = "found nothing" if verdict["findings"].get("sample") else "heard no signal"
    return {
        "sentence": f"{first}; {second}, and the wiretapper {third}.",
        "asked": asked,
        "arrived": arrived,
        "absent": absent,
    }


def privacy(report: Report) -> dict[str, object]:
    """Return how many rounds were private, and from whom or why not."""
    private = sum(round["private"] for round in report["rounds"])
    if private == len(report["rounds"]):
        why = "from any coalition" if "collusion" in report["promises"] else "from any single user"
    else:
        why = why_not_private(report)
    return {"rounds": private, "why": why}


def why_not_private(report: Report) -> str:
    """Return what kept the guarantee from the rounds that it did not cover."""
    if is_private(frozenset(map(Guarantee, report["promises"]))):
        return "; ".join(_UNMET[need] for need in _unmet(report))
    if report["weaken"] and is_private(_claims(report)):
        return f"the run is weakened ({', '.join(report['weaken'])})"
    if Guarantee.CURIOUS_USER in report["promises"] and not report["weaken"]:
        return "users can tell which demands are equal"
    return "this scheme does not hide demands from users"


def _unmet(report: Report) -> list[str]:
    """Return the keys of `_UNMET` that apply to some round that was not private."""
    found, promises = set(), report["promises"]
    for round in (round for round in report["rounds"] if not round["private"]):
        asked = [name for name in round["demands"] if name is not None]
        if len(set(asked)) < len(asked) and Guarantee.REPEATED_DEMANDS not in promises:
            found.add("repeat")
        if None in round["demands"] and Guarantee.ABSENT_USER not in promises:
            weakened = Weakening.FREE_STAND_INS in report["weaken"]
            claimed = weakened and Guarantee.ABSENT_USER in _claims(report)
            found.add("free stand-in" if claimed else "absence")
    return [need for need in _UNMET if need in found]


def remedy(report: Report) -> str:
    """Return a sentence that names a scheme which would have covered the rounds, if one would."""
    if report["weaken"] or not is_private(frozenset(map(Guarantee, report["promises"]))):
        return ""
    return "--scheme privacy-key covers that."


def coverage(report: Report) -> dict[str, object]:
    """Return each guarantee's state, with a column for each set of rounds that fared alike."""
    alike = defaultdict(list)
    for round in report["rounds"]:
        alike[frozenset(round["guarantees"])].append(round["round"])
    claims = _claims(report) if report["weaken"] else frozenset()

    def state(guarantee: Guarantee, covered: frozenset[str]) -> str:
        if guarantee in covered:
            return "covered"
        if guarantee in report["promises"]:
            return "void"
        return "weakened" if guarantee in claims else "not promised"

    rows = [
        {"name": str(name), "what": what, "states": [state(name, covered) for covered in alike]}
        for name, what in _GUARANTEES.items()
    ]
    return {
        "columns": [_rounds_named(numbers) for numbers in alike.values()],
        "rows": rows,
        "remedy": remedy(report),
        "states": {state for row in rows for state in row["states"]},
    }


def _claims(report: Report) -> frozenset[Guarantee]:
    """Return what the run would have promised with every protection on."""
    return frozenset(Guarantee).intersection(
        *(find_scheme(p["scheme"]).claims for p in report["parts"])
    )


def _rounds_named(numbers: list[int]) -> str:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    named = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    rest = sum(map(len, runs[_MOST_RANGES:]))
    listed = ", ".join(named[:_MOST_RANGES]) + (f" and {rest:,} more" if rest else "")
    return f"Round{'s' * (len(numbers) > 1)} {listed}"


def bit_rate(rate: float) -> str:
    """Return bits a second in words.

    >>> bit_rate(2.5e6), bit_rate(999_900), bit_rate(0)
    ('2.5 Mbit/s', '1 Mbit/s', '0 bit/s')
    """
    rate = float(f"{rate:.3g}")
    power = sum(rate >= 1000**n for n in range(1, 5))
    return f"{rate / 1000**power:g} {' kMGT'[power].strip()}bit/s"


def link(report: Report) -> str:
    """Return a sentence on the emulated link, or nothing if there was none."""
    if not (emulated := report.get("link")):
        return ""
    rate, own = emulated["rate"], list(emulated["user_rates"].items())
    facts = [f"{bit_rate(rate)} shared" if rate else "no shared limit"]
    if delay := emulated["delay_seconds"]:
        facts.append(f"{1000 * delay:g} ms each way")
    if jitter := emulated["jitter_seconds"]:
        facts.append(f"up to {1000 * jitter:g} ms of jitter")
    facts += [f"user {user} behind {bit_rate(speed)}" for user, speed in own[:3]]
    if own[3:]:
        facts.append(f"and own links for {plural(len(own[3:]), 'more user')}")
    traces = filter(None, (round.get("trace") for round in report["rounds"]))
    dropped = sum(sum(trace["dropped"]) for trace in traces)
    full = f" Full queues dropped {plural(dropped, 'datagram')}." if dropped else ""
    return f"Emulated: {', '.join(facts)}.{full}"


def clients(report: Report) -> str:
    """Return a sentence on how the users were started, or nothing if the report does not say."""
    if not (how := report.get("clients")):
        return ""
    if how["started"] == "containers":
        return "Each client had a container of its own."
    origin = "forked from a preloaded one" if how["started"] == "forked" else "started afresh"
    if how["per_process"] == 1:
        return f"Each client had a process of its own, {origin}."
    return f"Up to {how['per_process']} clients shared each process, {origin}."
