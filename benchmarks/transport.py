"""The transport alone: a scheme that sends one file to everybody, and a client that holds its
decoder back until its standard input closes, so that nothing is decoded during the round."""

import sys

import numpy as np

from hushcast import Recipe, Scheme, Source

NAME = "benchmarks.transport:Everyone"


class Everyone(Scheme):
    sealed = False
    header_bytes = 0
    signal_count = 1

    def signals_of(self, column):
        return np.array([0])

    def encode(self, demands, secret, drawn):
        signal = Recipe(1).xor(Source.LIBRARY, row=0, file=demands[0], index=0)
        return np.zeros((1, 0), np.uint8), signal

    def decode(self, received):
        return Recipe(1).xor(Source.SIGNALS, row=0, index=0)


if __name__ == "__main__":
    from hushcast_client.output import Output
    from hushcast_lab.cli.main import main

    write = Output.write
    Output.write = lambda *arguments: (sys.stdin.read(), write(*arguments))[1]
    main()
