"""A plan as a notebook gets it: the planner's result, and a table of its options."""

from dataclasses import dataclass
from typing import NamedTuple

from hushcast import planning
from hushcast.display import Display, Records


class PlanRow(NamedTuple):
    """One option of a plan, in plain numbers. `Plan.options` has the exact ones."""

    scheme: str
    array: str
    """A description."""
    F: int
    memory_ratio: float
    rate: float
    offpeak: float
    """What each user fetches before every round after the first, in files."""
    hidden_from_wiretapper: bool
    private_from_users: str
    recommended: bool
    computational: bool
    """Whether secrecy rests on a cipher."""


@dataclass(frozen=True, repr=False)
class Plan(planning.Plan, Records[PlanRow]):
    """What `plan` found. It is also a sequence of `PlanRow`, one for each of its `options`."""

    _FIELDS = PlanRow._fields

    def __len__(self) -> int:
        return len(self.options)

    def __repr__(self) -> str:
        return str(self)

    def _record(self, index: int) -> PlanRow:
        option = self.options[index]
        choice = option.choice
        return PlanRow(
            choice.scheme,
            choice.description,
            choice.packets,
            float(choice.memory_ratio),
            float(choice.rate),
            float(option.offpeak),
            option.hidden_from_wiretapper,
            option.private_from_users,
            option is self.recommended,
            option.computational,
        )

    def _title(self) -> str:
        choice = self.recommended.choice
        return f"A plan for {choice.users:,} users and {choice.files:,} files"

    def _display(self) -> Display:
        def row(index: int) -> tuple[object, ...]:
            own = self._record(index)
            figures = (own.memory_ratio, own.rate, own.F, own.offpeak)
            return own.scheme, *figures, own.hidden_from_wiretapper, own.private_from_users

        best = f"Recommended: {self.recommended.choice.scheme}. {self.reason}"
        return Display(
            self._title(),
            ("scheme", "M/N", "R", "F", "off-peak", "secret", "private from users"),
            len(self),
            row,
            " ".join([best, *(f"Left out: {sentence}" for sentence in self.left_out)]),
            shaded=lambda index: self.options[index] is self.recommended,
        )
