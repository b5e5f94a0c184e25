"""Every stated limit on input. docs/deployment.md explains them."""

MAX_USERS = 4096
"""Columns of an array, and users of a round in memory."""
MAX_NETWORK_USERS = 1024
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
MAX_CODED_PACKETS = 1 << 16
"""The packets that a code makes of one file, each of which needs an element of GF(2^16)."""
MAX_CODE_ENTRIES = 1 << 24
"""F × the packets that a code adds: its matrix, and the products for each symbol of a packet."""
MAX_HEADER_BYTES = 128 << 20
"""All the headers of one round, which the server builds at once."""
MAX_QUERY_BITS = 1 << 25
"""S × group size × N under `privacy-key`, where each set bit is one packet to XOR."""
MAX_CLIENT_FRAME = 128 << 10
MAX_SERVER_FRAME = 1 << 20
MAX_BLOB_BYTES = 192 << 20
"""A manifest, a cache's notes or a private message, each of which a client parses whole."""
MAX_MISSING = 16_384
"""Chunks in one repair request."""
REPAIR_BUDGET = 20
"""How many times over a user may ask for the chunks that it needs."""
MAX_STOCK = 1000
"""Rounds that a user can hold keys for."""
MAX_TRIALS = 1_000_000
"""Trials of one audit."""
MAX_HANDSHAKES = 1024
"""Connections that have not yet shown a certificate and said hello."""
HANDSHAKE_SECONDS = 10.0
