"""Files and users come and go in a deployment of mixed releases."""

import pytest

from tests.compat.deployment import Deployment

pytestmark = pytest.mark.long
SCHEME = ("--scheme", "privacy-key")


def add(site, name, content):
    site.files[name] = content
    (site.folder / "library" / name).write_bytes(content)


def test_an_old_cache_is_updated_and_an_old_client_still_fills_whole(old, new, tmp_path):
    with Deployment(tmp_path, old, users=2, sizes={"b": 4_300_000, "d": 4_200_000}) as site:
        site.serve(old, *SCHEME)
        [first] = site.fill([old])
        site.server.kill()
        add(site, "a", b"longest" * 640_000)
        site.serve(new, *SCHEME, "--settle", 0)
        [update] = site.fill([new])
        assert update["fetched_bytes"] < 0.45 * first["fetched_bytes"]
        site.fill([new, old])
        assert "cut anew for user 1" in site.server.err
        site.fill([new])
        site.deliver([new, old], ["a", "b"])


def test_a_new_client_fills_again_from_an_old_server(old, new, tmp_path):
    with Deployment(tmp_path, old, users=2) as site:
        site.serve(old, *SCHEME, "--wait", 0)
        site.fill([new])
        add(site, "new", b"text")
        site.deliver([new], ["new"], "--fill")


def test_an_old_deployment_can_revoke_and_is_told_why_it_cannot_reissue(old, new, tmp_path):
    with Deployment(tmp_path, old, users=2) as site:
        site.serve(old, *SCHEME)
        site.fill([old, old])
        site.server.kill()
        site.start(new, "revoke", "site/server", 1).succeed()
        ignoring = site.serve(old, *SCHEME)
        assert ignoring.wait() == 2 and "Upgrade" in ignoring.err
        site.serve(new, *SCHEME)
        refused = site.as_user(old, "fill", 1)
        assert refused.wait() == 1 and "revoked" in refused.err
        site.fill([old])
        site.deliver([old], ["a"])
        refused = site.start(new, "reissue", "site", 1)
        assert refused.wait() == 2 and "release 0.1" in refused.err


def test_an_upgrade_keeps_the_arrays_that_memory_chose(old, new, tmp_path):
    with Deployment(tmp_path, old, users=4) as site:
        site.serve(old, *SCHEME, "--memory", "0.6")
        site.fill([old])
        site.server.kill()
        add(site, "new", b"text")
        site.serve(new, *SCHEME, "--memory", "0.6", "--wait", 0)
        assert site.fill([new])[0]["fetched_bytes"] < 5000
        site.deliver([new], ["b"])
