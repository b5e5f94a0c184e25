import copy
import json
import re
from pathlib import Path

import pytest

from hushcast import make_design
from hushcast.catalog import Catalog
from hushcast.coding.codec import Codec
from hushcast.text import printable
from hushcast.transport.impairment import Impairment
from hushcast.wire.manifest import Manifest
from hushcast_client.request import Receipt
from hushcast_lab.launch.deployment import RoundResult
from hushcast_lab.report import save_report
from hushcast_lab.report.data import build_report
from hushcast_lab.report.screen import show_report


def invented(folder, design, rounds, *, failed=()):
    """Save the report of a run that would be too slow, or too unlucky, to make for real."""
    files = 1 + max(n or 0 for demands in rounds for n in demands)
    catalog = Catalog(tuple(f"f{n}" for n in range(files)), (9000,) * files, (b"",) * files)
    codec, logs = Codec(design, catalog.sizes), []
    for number, demands in enumerate(rounds):
        lost = [(number, user) in failed for user in range(design.users)]
        outcomes = ["received no multicast for 9 s" if gone else "received" for gone in lost]
        outcomes = ["absent" if n is None else o for n, o in zip(demands, outcomes, strict=True)]
        record = {
            "round": number,
            "private": codec.private(demands),
            "guarantees": list(map(str, codec.covered(demands))),
            "users": [{"user": k, "outcome": o, "lagged": False} for k, o in enumerate(outcomes)],
            "multicast_bytes": codec.stream_bytes,
            "private_bytes": sum(codec.direct_bytes(n) for n in demands if n is not None),
            **dict.fromkeys(("offpeak_bytes", "repair_bytes", "probe_bytes", "datagrams"), 0),
        }
        times = {"asked_at": 0, "announced_at": 1, "received_at": 2, "verified_at": 4}
        receipt = Receipt("", 0, "", str(folder), dropped={"stale": 1}, **times)
        receipts = [receipt if outcome == "received" else None for outcome in outcomes]
        names = [None if n is None else catalog.names[n] for n in demands]
        logs.append(RoundResult(record, names, receipts))
    silence = {"deployments": [], "lengths": {"check": "sizes", "ran": False}, "notes": []}
    silence |= {"sample": "", "histogram": []}
    manifest = Manifest(design, catalog)
    save_report(build_report(manifest, logs, silence, folder, Impairment()), manifest, folder)
    return folder


def position(canvas, row, column):
    """Where a cell of the first page of rows is drawn."""
    at = {key: float(value) for key, value in canvas.evaluate("c => ({...c.dataset})").items()}
    block, line = divmod(row, at["tall"])
    x = block * at["stride"] + at["left"] + (column + 0.5) * at["size"]
    return {"x": x, "y": at["top"] + (line + 0.5) * at["size"]}


def expected(array, signal, names):
    pairs = zip(array.members[signal], array.member_rows[signal], strict=True)
    return [f"User {user} gets row {row:,} of {names[user]}" for user, row in pairs if user >= 0]


def listed(page):
    return page.locator(".detail li").all_text_contents()


def test_a_demo_writes_the_page_and_odd_names_stay_text(visit, run, report):
    page = visit(run)
    assert page.inner_text("h1").startswith("All 4 users got their files, with ")
    assert "reveals who asked for which file" in page.inner_text("#notice")
    names = report["rounds"][0]["demands"]
    assert page.locator(".lane bdi").all_text_contents() == list(map(printable, names))
    assert "<img" in names[0] and "\u202e" not in page.content()
    assert page.title().startswith("Hushcast")
    assert (page.locator("img").count(), page.locator("script").count()) == (2, 2)
    assert page.locator("img").first.evaluate("image => image.naturalWidth") == 128


def test_the_figures_are_the_reports(visit, run, report):
    page, (round,) = visit(run), report["rounds"]
    shown = page.locator("#bytes tbody td:nth-child(2)").all_text_contents()
    kinds = [round[f"{k}_bytes"] for k in ("signal", "header", "framing", "repair", "private")]
    assert shown == [f"{n:,}" for n in (*kinds, sum(kinds), round["offpeak_bytes"])]
    assert sum(kinds) == round["multicast_bytes"] + round["private_bytes"]
    injected = sum(user["dropped"].get("injected", 0) for user in round["users"])
    assert injected and page.inner_text("#drops tr:has-text('injected') .num") == str(injected)
    assert page.inner_text(".verdict") == report["wiretapper"]["summary"]
    assert page.locator(".lane i").count() == 3 * 4


def test_pointing_at_each_signal_shows_its_users_and_packets(visit, run, report, manifest):
    page, array = visit(run), manifest.design.parts[0].array
    canvas, names = page.locator("canvas"), list(map(printable, report["rounds"][0]["demands"]))
    for signal in reversed(range(array.signals)):
        before = canvas.evaluate("c => c.toDataURL()")
        cell = int(array.member_rows[signal, 1]), int(array.members[signal, 1])
        canvas.hover(position=position(canvas, *cell))
        assert listed(page) == expected(array, signal, names)
        assert f"Row {array.shared_rows[signal]} of every other" in page.inner_text(".detail")
        assert canvas.evaluate("c => c.toDataURL()") != before
    assert page.locator(".detail img, .detail script").count() == 0


def test_touch_and_keys_point_too_in_a_narrow_window(visit, run, manifest):
    page, cells = visit(run, 360), manifest.design.parts[0].array.cells
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    canvas = page.locator("canvas")
    canvas.tap(position=position(canvas, 5, 3))
    assert page.inner_text(".detail h4").startswith(f"Signal {cells[5, 3]} ")
    canvas.press("ArrowDown")
    assert "User 3 caches row 6 of every file" in page.inner_text(".detail")
    canvas.press("ArrowLeft")
    assert page.inner_text(".detail h4").startswith(f"Signal {cells[6, 2]} ")


@pytest.mark.parametrize(("users", "t"), [(100, 1), (14, 6)])
def test_every_row_of_a_large_array_is_within_reach(visit, tmp_path, users, t):
    design = make_design(users, users, t=t)
    rounds = [range(users), range(users)[::-1]]
    page, array = visit(invented(tmp_path, design, rounds)), design.parts[0].array
    assert (tmp_path / "report.html").stat().st_size < 400_000
    assert page.evaluate("document.documentElement.scrollWidth") == 1280
    page.select_option("select", "1")
    page.fill("[type=number]", str(array.signals - 1))
    assert listed(page) == expected(array, array.signals - 1, [f"f{n}" for n in rounds[1]])
    page.press("canvas", "End")
    assert page.inner_text(".pager").endswith(f"to {array.packets - 1:,}, of {array.packets:,}")


def test_a_design_in_two_parts_has_two_pictures(visit, tmp_path):
    page = visit(invented(tmp_path, make_design(4, 4, memory=0.25), [range(4)]))
    served = page.locator(".detail h4").all_text_contents()
    assert served == ["Signal 0 serves 2 users", "Signal 0 serves 1 user"]


def test_virtual_columns_are_not_called_users(visit, tmp_path):
    page = visit(invented(tmp_path, make_design(2, 5, scheme="virtual-user"), [[4, 0]]))
    assert listed(page) == ["Column 0 gets row 1 of its file", "Column 1 gets row 0 of its file"]


def test_unicast_has_no_array_and_no_overheard_bytes(visit, tmp_path):
    page = visit(invented(tmp_path, make_design(4, 4, scheme="unicast"), [range(4)]))
    assert page.inner_text("h1").endswith("the wiretapper heard no signal.")
    assert page.locator("canvas, img").count() == 0


def test_a_long_run_keeps_its_failures_and_its_void_rounds(visit, tmp_path):
    rounds = [[0, 0] if number in (3, 4, 9) else [0, 1] for number in range(120)]
    failed = {(110, 1), (119, 0), (119, 1)}
    page = visit(invented(tmp_path, make_design(2, 2), rounds, failed=failed))
    assert page.inner_text("h1").startswith(
        "3 of 240 files did not arrive; demands were not private in 3 rounds"
    )
    opened = page.locator(".round[open] summary b").all_text_contents()
    assert opened == ["Round 0", "Round 110", "Round 119"]
    assert page.get_by_text("Not delivered: it received no multicast for 9 s.").count() == 3
    heads = page.locator("#guarantees thead th").all_text_contents()
    assert heads[1:] == ["Rounds 0–2, 5–8, 10–119", "Rounds 3–4, 9"]
    states = page.locator("#guarantees tr:has-text('curious-user') td").all_text_contents()
    assert [state[2:] for state in states] == ["covered", "void"]


def test_a_weakened_run_is_blamed_only_for_what_it_switched_off(visit, tmp_path):
    page = visit(invented(tmp_path, make_design(2, 2, weaken="no-pads"), [[0, 1]]))
    assert "no-pads" in page.inner_text("#weakened")
    states = [state[2:] for state in page.locator(".state").all_text_contents()]
    wiretapper, one_user = ["weakened", "weakened", "covered"], ["weakened"] * 3
    assert states == [*wiretapper, *one_user, *["not promised"] * 2, "weakened", "not promised"]


def test_a_broken_promise_leads_the_page(visit, tmp_path, report, manifest):
    leaky = copy.deepcopy(report) | {"broken_promise": True}
    leaky["wiretapper"] |= {"leaks": True, "details": ["content: '<b>x</b>' is in clear."]}
    save_report(leaky, manifest, tmp_path)
    page = visit(tmp_path)
    assert page.inner_text("h1").endswith("found a leak that breaks a promise.")
    assert page.inner_text(".checks span") == "'<b>x</b>' is in clear."


def test_the_docs_list_every_key_of_the_report(report):
    docs = (Path(__file__).parents[2] / "docs" / "report.md").read_text(encoding="utf-8")
    (round,) = report["rounds"]
    tables = (report, report["parts"][0], round, round["users"][0], report["wiretapper"])
    assert {key for table in tables for key in table} <= set(re.findall(r"`(\w+)`", docs))


def test_an_absent_user_is_shown_and_is_no_failure(visit, tmp_path):
    page = visit(invented(tmp_path, make_design(3, 3), [[2, None, 0]]))
    assert page.inner_text("h1").startswith("All 2 users who asked got their files")
    assert "2 of 2" in page.inner_text(".tiles .good") and "1 user absent" in page.inner_text(
        ".tiles"
    )
    assert "absent" in page.locator(".lane").nth(1).inner_text()
    assert page.locator("#users .bad").count() == 0
    lines = []
    for signal in range(make_design(3, 3).parts[0].array.signals):
        page.fill(".controls input", str(signal))
        lines += listed(page)
    assert {line for line in lines if line.startswith("User 1")} == {"User 1 is absent"}


@pytest.mark.parametrize(
    ("scheme", "weaken", "demands", "reason"),
    [
        ("virtual-user", [], [2, None, 0], "a user was absent, and this scheme cannot hide"),
        ("spda", ["free-stand-ins"], [2, None, 0], "a user was absent, and the run is weakened"),
        ("spda", ["free-stand-ins"], [2, 2, 0], "two users wanted the same file."),
        ("spda", [], [2, None, 2], "two users wanted the same file."),
        ("virtual-user", [], [2, None, 2], "two users wanted the same file; a user was absent"),
        ("spda", ["clear-headers"], [2, None, 0], "the run is weakened (clear-headers)"),
        ("secure", ["free-stand-ins"], [2, None, 0], "this scheme does not hide demands"),
    ],
)
def test_a_round_that_is_not_private_gets_the_right_reason(
    tmp_path, capsys, scheme, weaken, demands, reason
):
    invented(tmp_path, make_design(3, 3, scheme=scheme, weaken=weaken), [demands])
    show_report(json.loads((tmp_path / "report.json").read_text()), tmp_path)
    assert f"NOT private: {reason}" in " ".join(capsys.readouterr().out.split())
    assert f"<small>{reason.rstrip('.')}" in (tmp_path / "report.html").read_text()
