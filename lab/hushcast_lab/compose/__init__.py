"""The programs of docker-compose.yml: a launcher, and an agent in each party's container.

Replicas share their mounts and their environment, so neither can carry a client's secrets.
Each agent instead connects to a *door*, a Unix socket that only its role mounts, and all that is
private to it passes over that connection. The launcher removes the doors before it hands out
anything, so nobody who holds one set of credentials can come back for another.
"""
