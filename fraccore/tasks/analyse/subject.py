"""What an analysis studies: a problem's rates as written, and which theory applies to them."""

from fraccore.model.problem import Problem
from fraccore.tasks.analyse.delays.lagged import Lagged
from fraccore.tasks.analyse.delays.models import pasts_in, without_past
from fraccore.tasks.analyse.delays.transit import Transit
from fraccore.tasks.analyse.field import Field


class Subject:
    """A problem's vector fields. Building one at other parameter values compiles nothing.

    `field` has the equilibria, and `generation_field` gives R0. They differ only if the rates read past states, and
    only then are there `lagged` and `transit`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lagged = None
        self.transit = None
        model = problem.model
        if model.delays.states and pasts_in(model, model.rates):
            self.lagged = Lagged(problem)
            self.transit = Transit(self.lagged)
            self.field = self.lagged.field
            self.generation_field = self.lagged.generation_field
        else:
            self.field = Field(without_past(problem))
            self.generation_field = self.field

    @property
    def why_no_adjoint(self) -> str | None:
        """The feature that the formulas of Pontryagin's principle leave out, if there is one."""
        return "a delay" if self.problem.model.delays.has_past else None

    @property
    def why_no_comparison(self) -> str | None:
        """The feature under which the rates at one state do not bound a solution, if there is one."""
        return "a delay" if self.lagged else None
