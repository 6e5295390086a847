"""Checks the path along which branches are followed."""

from dataclasses import replace

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.model.problem import Problem
from fraccore.scenario.paths import Keys
from fraccore.scenario.studies import Bounds
from fraccore.studies.unknowns import locate_unknowns
from fraccore.tasks.analyse.bifurcation.keys import BIFURCATION_KEY

_WHERE = "/bifurcation/over"
_NARROWEST = 1e-6
"""A range below this share of its ends leaves too few digits to step through."""


def locate_path(problem: Problem) -> Keys:
    """Return the keys of `over`, or refuse it unless it is one number that may take any value in the range."""
    asked = BIFURCATION_KEY.of(problem.scenario)
    if asked.to - asked.start < _NARROWEST * abs(asked.to):
        raise Refused(Fault("/bifurcation/to", FaultCode.BAD_VALUE, "`from` and `to` are too close. Widen the range."))
    try:
        (keys,) = locate_unknowns(problem, {asked.over: Bounds(min=asked.start, max=asked.to)}, ())
    except Refused as refusal:
        raise Refused(*(replace(fault, pointer=_WHERE) for fault in refusal.faults)) from None
    if keys[0] == "events":
        raise Refused(Fault(_WHERE, FaultCode.NO_EFFECT, "`bifurcation` follows equilibria, which ignore `events`."))
    return keys
