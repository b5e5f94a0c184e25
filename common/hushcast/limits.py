"""Every stated limit on input. docs/deployment.md explains them."""

MAX_USERS = 4096
"""Columns of an array, and users of a round in memory."""
MAX_NETWORK_USERS = 512
"""Users of one deployment on a network."""
MAX_FILES = 100_000
MAX_NAME_BYTES = 1024
MAX_FILE_BYTES = 1 << 40
MAX_PACKETS = 300_000
"""F, the rows of an array."""
MAX_CELLS = 8_000_000
"""F × K."""
MAX_LIBRARY_PACKETS = 1 << 24
"""F × N, which sizes the permutations that a party keeps at hand."""
