"""What a user and the server say to each other during a round, with no socket and no clock.

Each side takes frames and the time, and gives back frames. The server and the client drive them
over TLS, and `in_memory` drives both at once. docs/protocol.md describes the exchange.
"""
