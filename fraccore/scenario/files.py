"""Scenario files in JSON or YAML, and the line on which each key stands."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import yaml

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.scenario.reading import MAX_NESTING, Pairs, plain, read_json

SUFFIXES = (".json", ".yaml", ".yml")
_MAX_NODES = 1_000_000
_TYPES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,300})",
    "float": r"[-+]?((0|[1-9][0-9]*)\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": "<<",
}


class _Loader(yaml.SafeLoader):
    """JSON's types only: 1e-8 is a number, and `no`, 007 and 2020-03-14 are text."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(f"tag:yaml.org,2002:{name}", re.compile(f"(?:{pattern})$")) for name, pattern in _TYPES.items()]
    }


def _read(path: Path, limit: str, where: str) -> bytes:
    try:
        if too_large := DEFAULT_LIMITS.check(limit, path.stat().st_size, "bytes", where):
            raise Refused(*too_large)
        return path.read_bytes()
    except OSError as error:
        raise Refused(Fault(where, FaultCode.UNREADABLE, f"Cannot read {path}: {error.strerror}.")) from None


def read_data_file(path: Path, where: str) -> bytes:
    return _read(path, "max_dataset_bytes", where)


def _text(content: bytes) -> str:
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _built(root: yaml.Node) -> Any:
    """A document from its nodes, with repeated keys kept so that they can be refused."""
    budget = iter(range(_MAX_NODES))

    def build(node: yaml.Node, depth: int) -> Any:
        if depth > MAX_NESTING or next(budget, None) is None:
            raise Refused(Fault("", FaultCode.LIMIT, "The file nests too deeply, or its aliases make it too large."))
        if isinstance(node, yaml.MappingNode):
            own = Pairs((key.value, build(value, depth + 1)) for key, value in node.value if key.value != "<<")
            for base in (build(value, depth + 1) for key, value in node.value if key.value == "<<"):
                for pairs in [base] if isinstance(base, Pairs) else base if isinstance(base, list) else []:
                    own += [pair for pair in pairs if isinstance(pairs, Pairs) and all(pair[0] != k for k, _ in own)]
            return own
        if isinstance(node, yaml.SequenceNode):
            return [build(item, depth + 1) for item in node.value]
        match node.tag.rpartition(":")[2]:
            case "null":
                return None
            case "bool":
                return node.value.lower() == "true"
            case "int" | "float" as kind if re.fullmatch(f"{_TYPES['int']}|{_TYPES[kind]}", node.value):
                return int(node.value) if kind == "int" else float(node.value)
        return node.value

    return plain(build(root, 0))


def _lines(node: yaml.Node, keys: tuple[str | int, ...]) -> Iterator[tuple[str, int]]:
    if len(keys) < 6 and isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield pointer(*keys, key.value), key.start_mark.line + 1
            yield from _lines(value, (*keys, key.value))


class ScenarioFile:
    """A scenario on disk."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, ""

    def read(self) -> Any:
        """The document, or `Refused`."""
        self.text = _text(_read(self.path, "max_scenario_bytes", ""))
        suffix = self.path.suffix.lower()
        if suffix == ".json" or (suffix not in SUFFIXES and self.text.lstrip().startswith("{")):
            return read_json(self.text)
        try:
            root = yaml.compose(self.text, _Loader)
        except (yaml.YAMLError, RecursionError) as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
            place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
            raise Refused(Fault("", FaultCode.NOT_YAML, f"This is not YAML: {problem}{place}.")) from None
        return root and _built(root)

    def explain(self, refusal: Refused) -> list[str]:
        """Each fault as `file:line: pointer: detail`. JSON is near enough to YAML to have its lines found alike."""
        try:
            root = yaml.compose(self.text.replace("\t", " "), _Loader)
            lines = dict(_lines(root, ())) if root and refusal.faults[0].code != FaultCode.LIMIT else {}
        except (yaml.YAMLError, RecursionError):
            lines = {}
        found = []
        for fault in refusal.faults:
            at = fault.pointer
            while at and at not in lines:
                at = at.rpartition("/")[0]
            parts = [f"{self.path}:{lines[at]}" if at else str(self.path), fault.pointer, fault.detail]
            found.append(": ".join(filter(None, parts)))
        return found
