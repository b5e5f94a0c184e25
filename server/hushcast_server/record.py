"""The operator's record of a round: who finished, what it cost, and whether it was private."""

import logging
from pathlib import Path
from typing import NotRequired, TypedDict

from hushcast.guarantees import PRIVACY, Guarantee, is_private
from hushcast.host import disk
from hushcast.text import human_bytes, printable
from hushcast_server.delivery import Delivery
from hushcast_server.state import record_path, recorded_rounds

log = logging.getLogger("hushcast.server")
RECEIVED, ABSENT = "received", "absent"


class UserRecord(TypedDict):
    """One user's part in a round. Times are seconds since the epoch."""

    user: int
    outcome: str
    lagged: bool
    asked_at: float | None
    received_at: float | None
    private_bytes: int


class RoundRecord(TypedDict):
    """A round, as `serve --json` prints it."""

    round: int
    complete: bool
    private: bool
    guarantees: list[str]
    computational: bool
    offpeak_bytes: int
    multicast_bytes: int
    repair_bytes: int
    probe_bytes: int
    private_bytes: int
    datagrams: int
    users: list[UserRecord]
    demands: NotRequired[list[str | None]]
    deployment: int
    began_at: float


def round_record(
    delivery: Delivery, asked_at: dict[int, float], *, offpeak: int, probes: int, demands: bool
) -> RoundRecord:
    """Return the record as JSON values. It holds the demands only if `demands` is set."""
    round, sender = delivery.round, delivery.sender
    codec, names = round.snapshot.codec, round.snapshot.manifest.catalog.names
    users: list[UserRecord] = []
    for user in range(codec.users):
        member = sender.members.get(user)
        users.append(
            {
                "user": user,
                "outcome": ABSENT if member is None else member.failure or RECEIVED,
                "lagged": bool(member and member.lagged),
                "asked_at": asked_at.get(user),
                "received_at": delivery.done_at.get(user),
                "private_bytes": delivery.private_bytes.get(user, 0),
            }
        )
    covered = codec.promises - PRIVACY if round.unmet else codec.promises
    record: RoundRecord = {
        "round": round.number,
        "complete": all(member.done for member in sender.members.values()),
        "private": is_private(covered),
        "guarantees": [str(guarantee) for guarantee in Guarantee if guarantee in covered],
        "computational": codec.computational,
        "offpeak_bytes": offpeak,
        "multicast_bytes": sender.sent.data_bytes + sender.sent.repair_bytes,
        "repair_bytes": sender.sent.repair_bytes,
        "probe_bytes": probes,
        "private_bytes": sum(delivery.private_bytes.values()),
        "datagrams": sender.sent.datagrams,
        "users": users,
        "deployment": delivery.deployment,
        "began_at": delivery.began_at,
    }
    if demands:
        asked = (d if user in round.users else None for user, d in enumerate(round.demands))
        record["demands"] = [None if demand is None else names[demand] for demand in asked]
    return record


def keep_record(server_folder: Path, record: RoundRecord, *, first: int, count: int) -> None:
    """Store a record. Of those from round `first` on, only the latest `count` stay."""
    path = record_path(server_folder, record["round"])
    path.parent.mkdir(0o700, exist_ok=True)
    for number in recorded_rounds(server_folder):
        if first <= number <= record["round"] - count:
            record_path(server_folder, number).unlink(missing_ok=True)
    disk.write_record(path, "round", record)


def log_record(record: RoundRecord) -> None:
    """Log a round's end, naming everyone who did not finish."""
    number, users = record["round"], record["users"]
    for entry in users:
        if entry["lagged"]:
            log.warning("Round %d: user %d lagged and was served last.", number, entry["user"])
        if entry["outcome"] not in (RECEIVED, ABSENT):
            user, outcome = entry["user"], entry["outcome"]
            log.warning("Round %d: user %d did not finish: it %s.", number, user, outcome)
    for user, name in enumerate(record.get("demands", ())):
        if name is not None:
            log.info("Round %d: user %d asked for %s.", number, user, printable(name))
    absent = ", ".join(str(entry["user"]) for entry in users if entry["outcome"] == ABSENT)
    log.info(
        "Round %d ended: %d of %d users received everything; %s multicast.%s",
        number,
        sum(entry["outcome"] == RECEIVED for entry in users),
        sum(entry["outcome"] != ABSENT for entry in users),
        human_bytes(record["multicast_bytes"]),
        f" Absent: {absent}." if absent else "",
    )
