"""The catalogue of codes: every warning, every failure and every fault that a refusal can list.

A code's text is part of the public interface. `docs/codes.md` is written from this catalogue.
"""

from fraccore.core.codes.failures import FailureCode
from fraccore.core.codes.faults import FaultCode
from fraccore.core.codes.warnings import WarningCode

__all__ = ["FailureCode", "FaultCode", "WarningCode"]
