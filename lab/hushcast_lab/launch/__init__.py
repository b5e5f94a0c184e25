"""Runs a whole deployment, with the `serve`, `fill`, `get` and `wiretap` of a deployment by hand.

A *party* is the server, a user or the wiretapper. Each is an *agent* (`agent.py`), a program that
runs one command after another at the launcher's request. The launcher holds a `Party` for each
(`party.py`), and leads them through rounds with a `Deployment` (`deployment.py`). A *backend*
starts the agents: `processes.py` on this host, and `hushcast_lab.compose.containers` in containers.
On this host they are forked by `spawner.py`, and users can share a process (`shared_agent.py`).
The wiretapper's party also runs the relay of `hushcast_lab.link`.
"""
