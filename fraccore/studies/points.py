"""What a sweep's points say together."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import judge
from fraccore.scenario.results import ResultDocument
from fraccore.studies.study import Tally


def verdict_of_points(records: Iterable[dict[str, Any]], size: int) -> ResultDocument:
    """Return the convergence and the warnings of `size` points."""
    tally = Tally("sweep")
    counts: Counter[str] = Counter()
    first_messages: dict[str, str] = {}
    for record in records:
        tally.add(record)
        messages = {warning["code"]: warning["message"] for warning in record.get("warnings", ())}
        for code, message in messages.items():
            counts[code] += 1
            first_messages.setdefault(code, f"At point {record['index']}: {message}")
    warnings = [*tally.remarks("points", size, WarningCode.POINTS_FAILED, WarningCode.POINTS_NOT_CONVERGED)]
    for code, count in counts.items():
        warnings.append({"code": code, "message": f"{count:,} of {size:,} points warn. {first_messages[code]}"})
    result: ResultDocument = {"convergence": tally.worst, "warnings": warnings}
    judge(result)
    return result
