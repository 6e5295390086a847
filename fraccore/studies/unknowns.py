"""Numbers of a scenario that vary between bounds, as fits, sensitivity studies and decisions have."""

from collections.abc import Mapping, Sequence
from typing import Any

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.model.checking import check
from fraccore.model.problem import Problem, bind
from fraccore.scenario.paths import Keys, locate, lookup, replaced
from fraccore.scenario.studies import Bounds

_SECTIONS = ("parameters", "initial", "order", "orders", "time_scale", "normalisation", "controls", "disease_free")


def locate_number(
    path: str, whole: Mapping[str, Any], where: str, sections: Sequence[str], taken: Sequence[Keys]
) -> Keys:
    """The keys of a path to one number, which is in one of `sections` and not yet `taken`."""
    keys = locate(path, whole, where)
    if keys in taken:
        raise Refused(Fault(where, FaultCode.DUPLICATE_KEY, f"'{path}' is here twice, under two names. Keep one."))
    if keys[0] not in sections:
        raise Refused(
            Fault(where, FaultCode.BAD_PATH, f"'{path}' cannot vary here. Choose from: {', '.join(sections)}.")
        )
    value = lookup(whole, ".".join(map(str, keys)))
    if isinstance(value, (dict, list)):
        hint = f" Name one of its values, as in {path}.values.0." if "values" in value else ""
        raise Refused(Fault(where, FaultCode.BAD_PATH, f"'{path}' is not one number.{hint}"))
    return keys


def locate_unknowns(problem: Problem, bounds: Mapping[str, Bounds], at: Keys, more: Sequence[str] = ()) -> list[Keys]:
    """The keys of each path, which must take any number between its bounds."""
    whole = problem.scenario.to_dict()
    places: list[Keys] = []
    faults = []
    for path, limits in bounds.items():
        where = pointer(*at, path)
        try:
            keys = locate_number(path, whole, where, (*_SECTIONS, *more), places)
        except Refused as refusal:
            faults += refusal.faults
            continue
        for end in (limits.min, limits.max):
            try:
                check(replaced(whole, keys, end), problem.limits)
            except Refused as refusal:
                hard = [fault for fault in refusal.faults if fault.code != FaultCode.NOT_FINITE]
                faults += [Fault(where, fault.code, f"At {end:g}: {fault.detail}") for fault in hard]
        places.append(keys)
    if faults:
        raise Refused(*faults)
    return places


def with_values(problem: Problem, places: Sequence[Keys], values: Sequence[float]) -> Problem:
    """The same problem with other numbers. The model is not compiled again."""
    scenario = problem.scenario
    for keys, value in zip(places, values, strict=True):
        scenario = replaced(scenario, keys, float(value))
    return bind(scenario, problem.limits)
