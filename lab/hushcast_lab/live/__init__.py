"""`hushcast audit --live`: the audit's games, against a real server and real clients.

`audit.py` leads it. `games.py` gives the in-memory audit's trials a real deployment, and
`timing.py` plays the rounds of `wiretap-timing`. Both drive the launcher through `driver.py`.
"""
