"""Writes `docs/codes.md`. Run `python -m fraccore.core.codes.page > docs/codes.md` after changing a code."""

from collections.abc import Iterable

from fraccore.core.codes import FailureCode, FaultCode, WarningCode
from fraccore.core.codes.code import Code

_PAGE = """\
# Codes

Programs can rely on a code. The message beside it names the state, the time or the key, and its wording may change.

## Warnings that spoil convergence

A result is [`converged`](results.md#convergence) exactly if it has none of these.

{spoiling}

## Other warnings

{harmless}

## Failures

A run with no numbers to give fails. Its code is in a job's or a point's `error`, or in `fraccore.Failed`.

{failures}

## Faults

A bad scenario, file or request is refused before anything runs. Each of its faults has a code, in the reply's
[`errors`](http.md#errors) or in `fraccore.Refused`.

{faults}
"""


def _table(codes: Iterable[Code]) -> str:
    rows = [f"| `{code}` | {code.meaning} | {code.hint} |" for code in codes]
    return "\n".join(["| code | meaning | what to do |", "|---|---|---|", *rows])


def codes_page() -> str:
    """Return the catalogue as Markdown."""
    return _PAGE.format(
        spoiling=_table(code for code in WarningCode if code.spoils),
        harmless=_table(code for code in WarningCode if not code.spoils),
        failures=_table(FailureCode),
        faults=_table(FaultCode),
    )


if __name__ == "__main__":
    print(codes_page(), end="")
