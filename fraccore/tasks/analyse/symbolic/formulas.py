"""Gathers the formulas that authors derive by hand."""

from collections.abc import Mapping
from typing import Any

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.tasks.analyse.field import Field
from fraccore.tasks.analyse.result import Formulas
from fraccore.tasks.analyse.symbolic.control_formulas import control_formulas
from fraccore.tasks.analyse.symbolic.derivations import Derivations
from fraccore.tasks.analyse.symbolic.r0_formulas import r0_formulas
from fraccore.tasks.analyse.threshold.disease_free import DiseaseFree


def _time_warnings(formulas: Mapping[str, Any], too_slow: set[str]) -> list[Notice]:
    """Return a warning that names the formulas that ran out of time, and were not found in another way."""
    missing = []
    for subject, entry in formulas.items():
        if subject in too_slow and (entry is None or None in entry.values()):
            missing.append(f"`{subject}`")
    if not missing:
        return []
    message = (
        f"Deriving {', '.join(missing)} took too long, so some formulas are null. The numbers do not depend on them."
    )
    return [notice(WarningCode.FORMULA_TOO_SLOW, message)]


def derive_formulas(
    field: Field, disease_free: DiseaseFree | None, r0: float | None, *, with_adjoint: bool
) -> tuple[Formulas, list[Notice]]:
    """Return the formulas, and a warning if some were given up for time."""
    problem = field.problem
    derivations = Derivations(problem.model)
    formulas: Formulas = {"r0": None, "r0_derivatives": None, "disease_free": None, "adjoint": None, "controls": None}
    if disease_free is not None:
        formulas["disease_free"], formulas["r0"], formulas["r0_derivatives"] = r0_formulas(
            derivations, field, disease_free, r0
        )
    if with_adjoint:
        formulas["adjoint"], formulas["controls"] = control_formulas(derivations, problem)
    return formulas, _time_warnings(formulas, derivations.too_slow)
