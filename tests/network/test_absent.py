"""On real processes, a user who sits a round out attacks with its folder and the multicast."""

import numpy as np
import pytest

from hushcast.coding.section import Holdings
from hushcast_client.cache import Cache
from hushcast_wiretapper import AbsentView, Public, Wire
from hushcast_wiretapper.analysis.readers import ABSENT
from hushcast_wiretapper.auditing.attacks import AbsentUser
from hushcast_wiretapper.auditing.games import member_with
from tests.support.site import Site, Sniffer

ATTACKER, VICTIM = 3, 0


def view_from(folder, datagrams):
    """Return the view of an attacker who knows that the victim wants file 0 or file 1."""
    cache, wire = Cache(folder), Wire(tuple(datagrams))
    catalog = cache.manifest.catalog
    public = Public(cache.manifest.design, catalog.names, catalog.sizes)
    stream = np.frombuffer(wire.multicast.read(0, public.codec.stream_bytes), np.uint8)
    held = Holdings(*cache.contents(wire.multicast.number), {}, stream, stream[:0])
    own = member_with(public, ATTACKER, ABSENT, held)
    return AbsentView(public, VICTIM, wire, (own,), candidates=(0, 1), digests=catalog.digests)


def two_rounds(folder, *flags):
    """Return the attacker's views of two rounds that differ in the victim's file alone."""
    views, private = [], []
    # Whole packets: the zeros that fill a last one set the attacker guessing at random.
    with Site(folder, 4, dict.fromkeys("abcd", 2800)) as site:
        site.serve("--quorum", 3, "--wait", 0, *flags)
        for number, wanted in enumerate("ab"):
            site.fill_all()
            with Sniffer(site.group) as sniffer:
                site.deliver([wanted, "c", "d"])
                private.append(site.record(number)["private"])
            views.append(view_from(site.user(ATTACKER), sniffer.datagrams))
    return views, private


@pytest.mark.parametrize(("scheme", "stand_ins"), [("spda", set()), ("privacy-key", {0})])
def test_an_absent_user_finds_the_same_whatever_the_victim_wants(tmp_path, scheme, stand_ins):
    views, private = two_rounds(tmp_path, "--scheme", scheme)
    assert [AbsentUser().stand_ins(view) for view in views] == [stand_ins] * 2
    assert private == [True, True]
    # Four random bits can look like a leak, so only under spda is the guess itself repeatable.
    if scheme == "spda":
        assert [AbsentUser().guess(view) for view in views] == [{0, 1}] * 2


@pytest.mark.parametrize("scheme", ["spda", "privacy-key"])
def test_free_stand_ins_give_the_victims_file_away(tmp_path, scheme):
    views, private = two_rounds(tmp_path, "--scheme", scheme, "--weaken", "free-stand-ins")
    assert [AbsentUser().stand_ins(view) for view in views] == [{1}, {0}]
    assert [AbsentUser().guess(view) for view in views] == [{0}, {1}]
    assert private == [False, False]
