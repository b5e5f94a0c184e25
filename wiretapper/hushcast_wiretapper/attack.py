"""The interface of an attack: one small class that turns a view into a guess."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, Generic, TypeVar

from hushcast.guarantees import Guarantee
from hushcast_wiretapper.analysis.public import Public
from hushcast_wiretapper.views import View

ViewT = TypeVar("ViewT", bound=View)


class Attack(ABC, Generic[ViewT]):
    """An attacker. Each worker makes one instance, with no arguments, and plays many trials on it.

    >>> from hushcast_wiretapper import UserView, audit
    >>> class NextFile(Attack[UserView]):
    ...     guarantee = Guarantee.CURIOUS_USER
    ...     def guess(self, view):
    ...         return (view.members[0].demand + 1) % len(view.public.names)
    >>> [result.attack for result in audit(attacks=[NextFile], trials=10)]
    ['NextFile']
    """

    guarantee: ClassVar[Guarantee]
    """The guarantee under test. It sets the view, the question and the chance level."""
    name: ClassVar[str] = ""
    """The name in the report, if not the class's own."""
    leak: ClassVar[str] = "The attacker does better than chance."
    """One plain sentence on what a win means."""

    @abstractmethod
    def guess(self, view: ViewT) -> int | Collection[int] | None:
        """Return the answer's number, or several to draw lots among, or None for no idea.

        Args:
            view: All that the attacker sees in one trial. Its type follows from `guarantee`.
        """

    def blind_spot(self, public: Public) -> str | None:
        """Return why a loss against this design would mean nothing, if that is so.

        Args:
            public: The design under audit, and the files' names and sizes.
        """
        return None
