"""The programs of docker-compose.yml: `hushcast demo`, with a container for each party.

Replicas share their mounts and their environment, so neither can carry a client's secrets.
Each agent instead connects to a Unix socket that only its role mounts, and all that is private to
it passes over that connection. The launcher removes the sockets before it hands out anything, so
nobody who holds one set of credentials can come back for another.
"""

SOCKET = "launcher.sock"
START_SECONDS = 60.0
"""How long either end waits for the other's container to start."""
START_ADVICE = (
    "Start everything with `docker compose up`, and set the number of clients with "
    "HUSHCAST_USERS, not --scale."
)
