"""Times Hushcast through its own commands, each party on its own host."""

import json
import os
import shutil
import sys
import time

from benchmarks.measure import HUSHCAST, Crowd, Sample, await_log, busy_seconds, finish, verify


class Deployment(Crowd):
    """A running server, and a folder for each user."""

    def __init__(self, network, work, library, *flags, **environment):
        super().__init__()
        self._network, self._folder = network, work / "deployment"
        self._begun = 0
        self._flags, self._library, self._environment = flags, library, environment

    def __enter__(self):
        server, users = self._network.server, len(self._network.users)
        self.callback(shutil.rmtree, self._folder, ignore_errors=True)
        try:
            init = ("init", self._folder, "--users", users, "--host", server.address)
            finish(self.start([*HUSHCAST, *init], **self._environment))
            serve = ("serve", self._folder / "server", self._library, "--json", "--stock", 1)
            command = server.command(*HUSHCAST, *serve, "--wait", 600, *self._flags)
            self._server = self.start(command, **self._environment)
            await_log(self._server, "Serving")
        except BaseException:
            self.close()
            raise
        return self

    def _user(self, user, verb, *words, program=HUSHCAST):
        host, folder = self._network.users[user], self._folder / f"user-{user}"
        return self.start(host.command(*program, verb, folder, *words), **self._environment)

    def fill(self, *flags):
        """Fill the caches at once, and return the seconds that it took, start-up included."""
        began, users = time.monotonic(), range(len(self._network.users))
        for process in [self._user(user, "fill", *flags) for user in users]:
            finish(process)
        return time.monotonic() - began

    def deliver(self, demands, originals, *flags, transport_only=False):
        """Run a round. Its time is from the last request to the last verified file.

        With `transport_only`, clients decode only after the round, and it is to the last chunk.
        """
        program = (sys.executable, "-m", "benchmarks.transport") if transport_only else HUSHCAST
        os.sync()
        getting = []
        for user, name in demands.items():
            out = self._folder / f"out-{user}"
            getting.append(
                self._user(user, "get", name, "--out", out, "--json", *flags, program=program)
            )
            if len(getting) == len(demands) - 1:
                # The last request then finds an idle machine, and not the others' imports.
                for process in getting:
                    await_log(process, "Waiting")
        self._begun += 1
        await_log(self._server, "begins with", self._begun)
        cpu = busy_seconds()
        record = json.loads(self._server.stdout.readline())
        cpu_at_end = busy_seconds()
        receipts = [json.loads(finish(process)) for process in getting]
        cpu = (cpu_at_end if transport_only else busy_seconds()) - cpu
        for user, name in demands.items():
            verify(self._folder / f"out-{user}", originals[name])
        asked, received, verified, saved = (
            max(receipt[f"{moment}_at"] for receipt in receipts)
            for moment in ("asked", "received", "verified", "saved")
        )
        seconds = (received if transport_only else verified) - asked
        print(f"  {len(demands)} delivered in {seconds:.2f} s", file=sys.stderr)
        sent = record["multicast_bytes"] + record["private_bytes"]
        moments = received - asked, saved - asked
        return Sample(seconds, cpu, self.peak, record["offpeak_bytes"], 0, sent, *moments)
