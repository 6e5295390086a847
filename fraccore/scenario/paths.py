"""Paths: a parameter's bare name, or dotted keys."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, suggest
from fraccore.scenario.document import Scenario

Keys = tuple[str | int, ...]
Tree = TypeVar("Tree")
_ROOTS = [key for key in Scenario.model_fields if key not in ("sweep", "variants")]
_CLOSED = ("parameters", "initial", "controls", "equations", "definitions", "outputs", "constraints", "decisions")
"""A path may change an entry of these, but not add one."""


def _next_key(node: Mapping[str, Any], parts: list[str]) -> int:
    """How many of the parts make the next key, which may hold dots itself."""
    return next((size for size in range(len(parts), 1, -1) if ".".join(parts[:size]) in node), 1)


def locate(path: str, whole: Mapping[str, Any], where: str) -> Keys:
    """The keys that a path stands for in a scenario. `where` points at the path, for a refusal."""

    def refusal(detail: str) -> Refused:
        return Refused(Fault(where, FaultCode.UNKNOWN_PATH, f"'{path:.80}' is not in the scenario. {detail}"))

    parameters = whole.get("parameters")
    parameters, parts = parameters if isinstance(parameters, dict) else {}, path.split(".")
    if path in parameters or isinstance(parameters.get(parts[0]), dict):
        parts.insert(0, "parameters")
    if parts[0] not in _ROOTS:
        states = [f"initial.{path}"] if isinstance(whole.get("initial"), dict) and path in whole["initial"] else []
        raise refusal(
            "Use `variants` to change the model."
            if path == "model"
            else suggest(path, states or [*parameters, *_ROOTS])
        )
    keys: list[str | int] = []
    node: Any = whole
    while parts:
        if isinstance(node, list):
            if not (parts[0].isdecimal() and len(parts[0]) < 9 and int(parts[0]) < len(node)):
                raise refusal(f"That list has the places 0 to {len(node) - 1}.")
            keys.append(int(parts.pop(0)))
            node = node[int(keys[-1])]
        elif isinstance(node, dict):
            size = _next_key(node, parts)
            key, parts = ".".join(parts[:size]), parts[size:]
            if key not in node and len(keys) == 1 and keys[0] in _CLOSED:
                raise refusal(suggest(key, node))
            keys.append(key)
            node = node.get(key, {})
        else:
            raise refusal(f"'{keys[-1]}' has no parts.")
    return tuple(keys)


def replaced(tree: Tree, keys: Keys, value: Any) -> Tree:
    """A copy of nested dicts, lists or documents with one value changed. Nothing is validated."""
    if not keys:
        return value
    key, rest = keys[0], keys[1:]
    if isinstance(tree, BaseModel):
        name = "start" if key == "from" else str(key)
        return tree.model_copy(update={name: replaced(getattr(tree, name), rest, value)})
    copy: Any = list(tree) if isinstance(tree, list) else dict(tree) if isinstance(tree, dict) else {}
    copy[key] = replaced(copy[int(key)] if isinstance(copy, list) else copy.get(key), rest, value)
    if copy[key] is None and isinstance(copy, dict):
        del copy[key]
    return copy


def lookup(tree: Any, path: str) -> Any:
    """What a path leads to in a result, or None."""
    parts = path.split(".")
    try:
        while parts:
            size = _next_key(tree, parts) if isinstance(tree, Mapping) else 1
            key, parts = ".".join(parts[:size]), parts[size:]
            tree = tree[key] if isinstance(tree, Mapping) else tree[int(key)]
    except (LookupError, TypeError, ValueError):
        return None
    return tree
