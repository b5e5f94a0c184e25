"""Reliable multicast of opaque bytes, with no socket and no clock.

The sender and the receiver take datagrams, messages and the time, and give back datagrams,
messages and a deadline. `hushcast.dialogue` sets them up for a round.
"""
