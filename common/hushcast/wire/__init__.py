"""Every format that crosses the network. docs/protocol.md describes them.

Each parser takes any bytes, and either returns a value or raises ProtocolError.
"""

VERSION = 1
"""Peers of different versions cannot talk."""
REVISION = 1
"""Counts the additions within a version, which an earlier client may lack. Release 0.1 has 0."""
