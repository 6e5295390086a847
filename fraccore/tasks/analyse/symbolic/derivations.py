"""Runs SymPy within a budget of processor time, and remembers the outcome with the model."""

import inspect
import math
import sys
import threading
import traceback
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial
from time import monotonic, thread_time
from types import FrameType
from typing import Any, TypeVar

from sympy.polys.polyerrors import BasePolynomialError

from fraccore.model.compiled import once_per_model
from fraccore.model.model import Model

Value = TypeVar("Value")

BUDGET_SECONDS = 3.0
"""The processor time for one step of a derivation, or for one group of formulas. Waiting for a core is free."""
PAUSE_SECONDS = 60.0
"""How long work that ran out of time is left alone, so that a sweep does not pay for it at every point."""
_CALLS_PER_READING = 100
"""Reading the thread's clock is a system call, which is too dear for every function call."""

_TOO_LARGE = (OverflowError, RecursionError)
"""A number has too many digits, or an expression too many levels."""
_REFUSALS = (NotImplementedError, BasePolynomialError, ArithmeticError, ValueError, TypeError)
"""How SymPy says that it has no method, that a matrix is singular, or that a value is not real or not comparable."""

_LOCK = threading.Lock()
"""Lets a thread wait for the answer that another is deriving."""


class _BudgetSpent(BaseException):
    """Not an `Exception`, so that SymPy's own handlers let it through."""


def _in_sympy(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("sympy", "mpmath")


def _raised_by_sympy(error: Exception) -> bool:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return _in_sympy(frames[-1])


def _can_interrupt(frame: FrameType) -> bool:
    """Return whether an exception from this frame is sure to travel up.

    Python drops one that is raised while it disposes of a generator or of another library's object, and stops tracing.
    """
    return _in_sympy(frame) and not frame.f_code.co_flags & inspect.CO_GENERATOR


class _TimeBudget:
    """The thread's next `BUDGET_SECONDS` of processor time."""

    def __init__(self) -> None:
        self.deadline = thread_time() + BUDGET_SECONDS
        self.calls_until_reading = 0

    def run(self, work: Callable[[], Value]) -> Value | None:
        """Return what `work` gives, or None if there is no closed form. Raise `_BudgetSpent` at the deadline."""
        self._check_clock()
        outer_trace = sys.gettrace()
        try:
            sys.settrace(self._on_call)
            return work()
        except _TOO_LARGE:
            return None
        except _REFUSALS as error:
            if _raised_by_sympy(error):
                return None
            raise
        finally:
            sys.settrace(outer_trace)

    def _check_clock(self) -> None:
        if thread_time() >= self.deadline:
            raise _BudgetSpent
        self.calls_until_reading = _CALLS_PER_READING

    def _on_call(self, frame: FrameType, event: str, argument: Any) -> None:
        self.calls_until_reading -= 1
        if self.calls_until_reading <= 0 and _can_interrupt(frame):
            self._check_clock()


@dataclass
class _Outcomes:
    """What became of a model's derivations, each under its function and arguments."""

    answers: dict[Hashable, Any] = field(default_factory=dict)
    """Kept for good. None stands for no closed form."""
    paused_until: dict[Hashable, float] = field(default_factory=dict)


@once_per_model
def _outcomes(model: Model) -> _Outcomes:
    return _Outcomes()


class Derivations:
    """The symbolic work of one analysis. Each method gives None where there is no closed form, or time ran out.

    A `subject` is the key of `formulas` that the work is for. `too_slow` collects those that ran out of time.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.too_slow: set[str] = set()
        self._outcomes = _outcomes(model)

    def derive(self, subject: str, step: Callable[..., Value], *arguments: Hashable) -> Value | None:
        """Return `step(model, *arguments)`, which is worked out once per model."""
        return self._remembered(subject, step, arguments, _TimeBudget())

    def derive_each(
        self, subject: str, step: Callable[..., Value], names: Iterable[str], *arguments: Hashable
    ) -> dict[str, Value | None]:
        """Return `step(model, name, *arguments)` for each name, as far as one budget reaches."""
        budget = _TimeBudget()
        return {name: self._remembered(subject, step, (name, *arguments), budget) for name in names}

    def evaluate(self, subject: str, expression: Any, numbers: dict[Any, Any]) -> complex | None:
        """Return the value of an expression, with these numbers for its symbols."""
        try:
            return self._unless_paused(expression, lambda: complex(expression.xreplace(numbers)), _TimeBudget())
        except _BudgetSpent:
            self.too_slow.add(subject)
            return None

    def _remembered(
        self, subject: str, step: Callable[..., Value], arguments: tuple[Hashable, ...], budget: _TimeBudget
    ) -> Value | None:
        key = (step, *arguments)
        answers = self._outcomes.answers
        if key not in answers:
            try:
                with _LOCK:
                    if key not in answers:
                        answers[key] = self._unless_paused(key, partial(step, self.model, *arguments), budget)
            except _BudgetSpent:
                self.too_slow.add(subject)
                return None
        return answers[key]

    def _unless_paused(self, key: Hashable, work: Callable[[], Value], budget: _TimeBudget) -> Value | None:
        """Run `work`, and raise `_BudgetSpent` if it runs out of time now or did so within the last pause."""
        paused_until = self._outcomes.paused_until
        if monotonic() < paused_until.get(key, -math.inf):
            raise _BudgetSpent
        try:
            return budget.run(work)
        except _BudgetSpent:
            paused_until[key] = monotonic() + PAUSE_SECONDS
            raise
