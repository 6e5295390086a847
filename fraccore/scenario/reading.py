"""From text or a dict to a `Scenario`, with every fault of shape named."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer, suggest
from fraccore.scenario.document import Scenario

MAX_NESTING = 32
_UNWRITABLE = re.compile("[\x00\ud800-\udfff]")
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_UNION_TAG = re.compile(r"<\w+>|str|list\[any\]")


class Pairs(list[tuple[Any, Any]]):
    """An object as it was written, with any repeated keys."""


def read_json(text: str | bytes) -> Any:
    """Parse JSON, refusing what other readers pass over: a key written twice, NaN, a NUL."""
    try:
        written = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text, object_pairs_hook=Pairs)
    except json.JSONDecodeError as error:
        detail = f"This is not JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        raise Refused(Fault("", FaultCode.NOT_JSON, detail)) from None
    except RecursionError:
        raise Refused(Fault("", FaultCode.LIMIT, f"A scenario may nest {MAX_NESTING} levels deep.")) from None
    except ValueError as error:
        raise Refused(Fault("", FaultCode.NOT_JSON, f"This is not JSON in UTF-8: {error}.")) from None
    return plain(written)


def writable(text: str) -> str:
    """Without what UTF-8 or a database cannot hold."""
    return _UNWRITABLE.sub("\ufffd", text)


def plain(document: Any) -> Any:
    """A copy made of dicts, lists, numbers and text alone. NumPy values and tuples are converted."""
    faults: list[Fault] = []

    def convert(value: Any, keys: tuple[str | int, ...]) -> Any:
        if len(keys) > MAX_NESTING:
            raise Refused(Fault("", FaultCode.LIMIT, f"A scenario may nest {MAX_NESTING} levels deep."))
        if isinstance(value, (Pairs, Mapping)):
            found = {}
            for key, item in value if isinstance(value, Pairs) else value.items():
                name = convert(str(key), keys)
                if name in found:
                    detail = f"The key '{name}' is written twice. Keep one."
                    faults.append(Fault(pointer(*keys, name), FaultCode.DUPLICATE_KEY, detail))
                found[name] = convert(item, (*keys, name))
            return found
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, (list, tuple, range)):
            return [convert(item, (*keys, index)) for index, item in enumerate(value)]
        if isinstance(value, str) and _UNWRITABLE.search(value):
            faults.append(Fault(pointer(*keys), FaultCode.BAD_TEXT, "Text may hold no NUL and no lone surrogate."))
            return writable(value)
        if isinstance(value, (int, float)) and not abs(value) < 1.7e308:
            faults.append(Fault(pointer(*keys), FaultCode.NOT_FINITE, "A number must be finite. A blank is null."))
        return float(value) if isinstance(value, int) and 2**63 <= abs(value) < 1.7e308 else value

    converted = convert(document, ())
    if faults:
        raise Refused(*faults)
    return converted


def merge(target: Any, patch: Mapping[str, Any]) -> dict[str, Any]:
    """JSON Merge Patch (RFC 7396). Neither argument is changed."""
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge(merged.get(key), value) if isinstance(value, dict) else value
    return merged


def shape_faults(error: ValidationError) -> list[Fault]:
    """Pydantic's findings, in this project's words."""
    return [_fault(item) for item in error.errors(include_url=False)]


def _fault(item: ErrorDetails) -> Fault:
    keys = [key for key in item["loc"] if not _UNION_TAG.fullmatch(str(key))]
    where, name, given = pointer(*keys), str(keys[-1]) if keys else "scenario", item["input"]
    match item["type"]:
        case "extra_forbidden":
            return Fault(
                where, FaultCode.UNKNOWN_KEY, f"'{name}' is not a key here. {suggest(name, _keys_beside(keys))}"
            )
        case "missing":
            hint = ", or name a built-in `model`" if len(keys) == 1 else ""
            return Fault(where, FaultCode.MISSING, f"'{name}' is missing. Add it{hint}.")
        case "literal_error":
            choices = re.findall("'([^']*)'", item["ctx"]["expected"])
            return Fault(
                where, FaultCode.UNKNOWN_CHOICE, f"{given!r:.60} is not a known {name}. {suggest(str(given), choices)}"
            )
        case "value_error":
            return Fault(where, FaultCode.BAD_VALUE, str(item["ctx"]["error"]))
        case "greater_than" | "greater_than_equal" | "less_than" | "less_than_equal":
            ((sign, bound),) = item["ctx"].items()
            return Fault(
                where, FaultCode.BAD_VALUE, f"'{name}' must be {_BOUNDS[sign]} {float(bound):g}; it is {given!r:.60}."
            )
        case "model_type" | "dict_type":
            return Fault(where, FaultCode.BAD_VALUE, f"'{name}' should be an object, not {given!r:.60}.")
    return Fault(where, FaultCode.BAD_VALUE, f"{item['msg'].replace('Input', repr(name), 1)}; it is {given!r:.60}.")


def _documents_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _documents_in(argument)


def _keys_beside(keys: list[str | int]) -> list[str]:
    """The keys that the object holding the last of `keys` may have."""
    document: type[BaseModel] = Scenario
    for key in keys[:-1]:
        if field := document.model_fields.get(str(key)):
            document = next(_documents_in(field.annotation), document)
    names = [field.alias or name for name, field in document.model_fields.items()]
    return [*names, "model"] if document is Scenario else names
