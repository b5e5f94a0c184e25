"""Files of random bytes, the same in every run."""

import random


def library_of(sizes):
    return [random.Random(number).randbytes(size) for number, size in enumerate(sizes)]
