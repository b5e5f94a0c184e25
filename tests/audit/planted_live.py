"""Leaks that no audit in memory can see: they lie in time, or in the real server and client.

Every party imports the scheme that it runs, so a scheme can plant a leak in that party's own code.
"""

import time
from functools import cache

from hushcast.schemes import PrivacyKey, Spda
from hushcast.wire import messages
from hushcast_lab.launch import status

PAUSE = 0.25


def in_a_party():
    return bool(status.listeners)


class SlowEncoding(Spda):
    """The server takes longer when somebody wants the last file."""

    def encode(self, demands, secret, drawn):
        time.sleep(PAUSE * (self.files - 1 in demands))
        return super().encode(demands, secret, drawn)


class SlowDecoding(Spda):
    """A client takes longer over the last file, which delays only its next connection."""

    def decode(self, received):
        time.sleep(PAUSE * (received.demand == self.files - 1))
        return super().decode(received)


class Planting:
    def __init__(self, *arguments):
        super().__init__(*arguments)
        if in_a_party():
            self.plant()


class SecondProbe(Planting, Spda):
    """A client that wants the last file tests the multicast once more."""

    @staticmethod
    @cache
    def plant():
        from hushcast_client.request import Attempt

        real = Attempt.exchange

        async def exchange(attempt, channel, welcome):
            if attempt.demand == attempt.cache.codec.files - 1:
                channel.post(messages.Listen())
            await real(attempt, channel, welcome)

        Attempt.exchange = exchange


class StoredKeys(Planting, PrivacyKey):
    """The server's store finds the same keys on disk for every round."""

    @staticmethod
    def plant():
        from hushcast_server import placements

        placements.key_paths = lambda folder, *_: (folder / "kept.drawn", folder / "kept.pads")
