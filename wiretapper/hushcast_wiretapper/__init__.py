"""Attackers against Hushcast: on a saved capture, in repeated trials, and exactly.

>>> import hushcast
>>> from hushcast_wiretapper import audit
>>> design = hushcast.make_design(users=4, files=8, scheme="secure")
>>> [result] = audit(design, 8, trials=20, attacks=["curious-user"])
>>> result.leaks, result.promised
(True, False)

`listening` records and reads captures, `auditing` runs trials, and `analysis` serves both.
The names in `__all__` are the public API, with the dict types in `listening.results`, such as
`Findings` and `Verdict`. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

from hushcast_wiretapper.analysis.multicast import Multicast
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.analysis.readers import Headers, Insider
from hushcast_wiretapper.attack import Attack
from hushcast_wiretapper.auditing.results import ExactResult, Result, Results
from hushcast_wiretapper.listening.findings import analyse
from hushcast_wiretapper.listening.verdict import score
from hushcast_wiretapper.views import (
    AbsentView,
    ContentView,
    FileView,
    Member,
    SizesView,
    UserView,
    Wire,
    WiretapView,
)

__all__ = [
    "AbsentView",
    "Attack",
    "ContentView",
    "ExactResult",
    "FileView",
    "Headers",
    "Insider",
    "Member",
    "Multicast",
    "Public",
    "Result",
    "Results",
    "SizesView",
    "UserView",
    "Wire",
    "WiretapView",
    "analyse",
    "audit",
    "exact_audit",
    "score",
]

if TYPE_CHECKING:
    from hushcast_wiretapper.auditing.exact.audit import exact_audit
    from hushcast_wiretapper.auditing.sampled import audit
else:
    # Every demo starts a wiretapper, which should not wait for the audit to load.
    def __getattr__(name):
        homes = {"audit": "sampled", "exact_audit": "exact.audit"}
        if name not in homes:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.auditing.{homes[name]}"), name)
