"""Attackers against Hushcast: on a saved capture, in repeated trials, and exactly.

>>> import hushcast
>>> from hushcast_wiretapper import audit
>>> design = hushcast.make_design(users=4, files=8, scheme="secure")
>>> [result] = audit(design, 8, trials=20, attacks=["curious-user"])
>>> result.leaks, result.promised
(True, False)

The names in `__all__` are the public API. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hushcast_wiretapper.analysis.public import Public
    from hushcast_wiretapper.attack import Attack
    from hushcast_wiretapper.auditing.exact.audit import ExactResult, exact_audit
    from hushcast_wiretapper.auditing.results import Result
    from hushcast_wiretapper.auditing.sampled import audit
    from hushcast_wiretapper.listening.findings import analyse
    from hushcast_wiretapper.listening.verdict import score
    from hushcast_wiretapper.views import (
        AbsentView,
        ContentView,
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
    "Member",
    "Public",
    "Result",
    "SizesView",
    "UserView",
    "Wire",
    "WiretapView",
    "analyse",
    "audit",
    "exact_audit",
    "score",
]

_HOMES = {
    "Attack": "attack",
    "audit": "auditing.sampled",
    "Result": "auditing.results",
    "ExactResult": "auditing.exact.audit",
    "exact_audit": "auditing.exact.audit",
    "analyse": "listening.findings",
    "Public": "analysis.public",
    "score": "listening.verdict",
}

if not TYPE_CHECKING:
    # Every demo starts a wiretapper, which should not wait for the audit to load.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'views')}"), name)
