"""Every format that crosses the network. docs/protocol.md describes them.

Each parser takes any bytes, and either returns a value or raises ProtocolError.
"""

VERSION = 1
