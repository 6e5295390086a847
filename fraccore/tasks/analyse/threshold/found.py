"""What an analysis says of the terms that `"infections": "auto"` takes."""

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import notice
from fraccore.model.blueprint import split
from fraccore.model.problem import Problem
from fraccore.model.resolve import advice_on_infections
from fraccore.tasks.analyse.result import AnalysisResult


def add_found_infections(result: AnalysisResult, problem: Problem) -> None:
    """Report the terms that `auto` took. Without `infections`, say which it would take."""
    model = problem.model
    generation = result["next_generation"]
    if generation and model.found_infections:
        generation["infections"] = dict(model.found_infections)
    if not model.infections:
        advice = advice_on_infections(split(problem.scenario)[0], problem.limits)  # type: ignore[arg-type]
        result["warnings"].append(notice(WarningCode.NO_INFECTIONS, f"There is no R0 without `infections`. {advice}"))
