"""Defects to plant in the product's own processes, to show that the campaign finds them."""

import os
import random
import threading

import numpy as np

from hushcast.coding.codec import Codec
from hushcast.coding.section import Section
from hushcast_client.hashing import HashingWriter


def wrong_byte():
    """A client spoils its file's first byte after it has checked the digest."""
    finish = HashingWriter.__exit__

    def finish_and_spoil(sink, *details):
        finish(sink, *details)
        os.pwrite(sink._files[0].descriptor, b"\xff", 0)

    HashingWriter.__exit__ = finish_and_spoil


def reused_pad():
    """The server draws every round's pads from the same seed. All files still arrive."""

    def pads(section, _entropy):
        yield np.frombuffer(random.Random(0).randbytes(section.pad_bytes), np.uint8)

    Section.pads = pads


def hang():
    """A client's decoder waits for something that never comes."""

    def decode(*_):
        os.write(2, b"PLANTED hang\n")
        threading.Event().wait()
        yield

    Codec.decode = decode


PLANTS = {"wrong-byte": wrong_byte, "reused-pad": reused_pad, "hang": hang}
