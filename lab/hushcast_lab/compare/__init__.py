"""`hushcast compare`: every scheme on one library and one set of demands.

`workload.py` fixes what all schemes meet, and `runner.py` takes each through `rounds.py`,
`attacks.py` and, on a link, `timing.py`. `results.py` and `advice.py` work out what follows, and
`table.py` and `page.py` show it. Nothing here knows any one scheme.
"""
