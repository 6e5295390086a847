"""What checking and compiling a scenario need to know of its task. `fraccore.tasks` adds how it runs and is shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from fraccore.core.errors import Fault
from fraccore.scenario.base import Document

if TYPE_CHECKING:
    from fraccore.model.problem import Problem
    from fraccore.scenario.document import Scenario

DEFAULT_TASK = "simulate"
Content = TypeVar("Content", bound=Document)
PlacedExpression = tuple[tuple[str, ...], str]
"""The keys that lead to an expression, and its text."""


def _nothing(_: Any) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class OwnKey(Generic[Content]):
    """A top-level key that one task reads, and that is refused under any other."""

    name: str
    shape: type[Content]
    required: bool = True
    expressions: Callable[[Content], Iterable[PlacedExpression]] = _nothing
    """Those in it that are to be compiled. Each joins the model's `measures`, under its last key but one."""

    def get(self, scenario: Scenario) -> Content | None:
        """Return what a scenario has under this key, if anything."""
        return getattr(scenario, self.name)

    def of(self, scenario: Scenario) -> Content:
        """Return what a scenario has under this key, which it must have."""
        content = self.get(scenario)
        if content is None:
            raise LookupError(f"The scenario has no `{self.name}`.")
        return content


@dataclass(frozen=True, kw_only=True)
class TaskTraits:
    """A task's names, keys and rules."""

    name: str
    """The value of a scenario's `task`."""
    aliases: tuple[str, ...] = ()
    keys: tuple[OwnKey[Any], ...] = ()
    tolerance: float = 1e-8
    """The default of `solver.tolerance`."""
    stored_runs: int = 1
    """About how many runs' series a result holds, for the limit on stored numbers."""
    takes_uncertainty: bool = False
    """Whether the task works on the draws of `uncertainty`, which any other refuses."""
    is_dense: Callable[[Scenario], bool] = lambda _: False
    """Whether the task forms the whole Jacobian, and so takes fewer states."""
    rules: Callable[[Scenario], Iterable[Fault]] = _nothing
    """The faults that can be seen without reading an expression."""
    model_rules: Callable[[Problem], Iterable[Fault]] = _nothing
    """The faults that show once the model is resolved."""
