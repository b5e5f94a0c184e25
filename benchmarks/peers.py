"""UFTP and udpcast, each at the best of several settings.

Their clocks start once the receivers are listening, and stop before any checksum is taken.
"""

import os
import shutil
import subprocess
import time

from benchmarks.measure import Crowd, Sample, await_log, busy_seconds, finish, verify


def _timed(crowd, work):
    os.sync()
    cpu, began = busy_seconds(), time.monotonic()
    work()
    return Sample(time.monotonic() - began, busy_seconds() - cpu, crowd.peak)


def _check(jobs, work, originals):
    for path, users in jobs:
        for user in users:
            verify(work / f"peer-{user}" / path.name, originals[path.name])


def _folders(crowd, network, work):
    for user in range(len(network.users)):
        (work / f"peer-{user}").mkdir()
        crowd.callback(shutil.rmtree, work / f"peer-{user}")


def uftp(network, work, jobs, originals, setting, patience):
    """Send each job's file to its users, encrypted. A closed group lets it start at once."""
    with Crowd() as crowd:
        _folders(crowd, network, work)
        for user, host in enumerate(network.users):
            flags = ("-d", "-E", "-x", 2, "-B", 4 << 20, "-I", "eth0", "-U", f"0x{user + 1:08x}")
            daemon = crowd.start(host.command("uftpd", *flags, "-D", work / f"peer-{user}"))
            await_log(daemon, "key with fingerprint")
        time.sleep(0.5)

        def send():
            for path, users in jobs:
                flags = ("-Y", "aes128-gcm", "-x", 1, "-I", "eth0", "-B", 4 << 20, "-b", 1340)
                quick = ("-r", "0.01:0.01:1", "-H", ",".join(f"0x{user + 1:08x}" for user in users))
                command = network.server.command("uftp", *flags, *quick, *setting, path)
                finish(crowd.start(command), patience)

        sample = _timed(crowd, send)
        _check(jobs, work, originals)
        return sample


def udpcast(network, work, jobs, originals, setting, patience):
    """Send each job's file to its users. udpcast has no encryption and no authentication."""
    with Crowd() as crowd:
        _folders(crowd, network, work)
        common = ("--nokbd", "--no-progress", "--interface", "eth0", "--portbase")
        receivers = []
        for number, (path, users) in enumerate(jobs):
            flags = (*common, 9000 + 2 * number, "--nosync", "--file")
            targets = ((network.users[k], work / f"peer-{k}" / path.name) for k in users)
            receivers += [crowd.start(h.command("udp-receiver", *flags, to)) for h, to in targets]
        time.sleep(0.5)

        def send():
            for number, (path, users) in enumerate(jobs):
                flags = (*common, 9000 + 2 * number, "--min-receivers", len(users), *setting)
                # Without this it idles for two seconds before each file.
                flags += ("--rexmit-hello-interval", 10)
                sending = ("udp-sender", "--full-duplex", "--blocksize", 1384, "--file", path)
                finish(crowd.start(network.server.command(*sending, *flags)), patience)

        sample = _timed(crowd, send)
        for receiver in receivers:
            finish(receiver, patience)
        _check(jobs, work, originals)
        return sample


def settings(peer, rate):
    """Return the settings worth trying on a link of `rate` bits a second, or an unshaped one."""
    if peer is uftp:
        kilobits = [rate * 0.95 / 1000] if rate else [400_000, 200_000]
        return [("-R", -1), *(("-R", int(k)) for k in kilobits)]
    capped = [("--max-bitrate", f"{rate * 0.98 / 1000:.0f}k")] if rate else []
    return [(), ("--slice-size", 1024), *capped]


def best_setting(peer, network, work, job, originals, rate):
    """Try each setting on one job. One that fails, or is far behind the best, is passed over."""
    tried, patience = {}, 120
    for setting in settings(peer, rate):
        try:
            tried[setting] = peer(network, work, [job], originals, setting, patience).seconds
        except (RuntimeError, OSError, subprocess.TimeoutExpired):
            continue
        patience = min(tried.values()) + 1
    if not tried:
        raise RuntimeError(f"{peer.__name__} delivered nothing at any setting")
    return min(tried, key=tried.get)
