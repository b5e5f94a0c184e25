"""What the launcher and the spawner agree on. The launcher need not load the spawner's code."""

import struct

COMMANDS = {"server": ("serve",), "wiretapper": ("relay", "wiretap"), "client": ("fill", "get")}
"""What each role may run."""
MOST_SHARING = 250
"""The most users in one process. Linux passes up to 253 sockets in a message."""
NUMBER = struct.Struct("i")
"""A request to the spawner, or its answer."""
