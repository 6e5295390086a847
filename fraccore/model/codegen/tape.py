"""A large function as a table, with one row for each operation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fraccore.model.graph import Node, ancestry
from fraccore.model.operations import OPERATIONS
from fraccore.model.operations.emission import SMALL_POWERS

READ = "⟨read⟩"
WRITE = "⟨write⟩"
STOP = "⟨stop⟩"
"""What a row may do other than an operation: copy an input to a register, write an output, or end the function."""
REGISTER = "register"
CONSTANT = "constant"
NUMBER = "number"
"""Where an argument is: in a register, among the program's constants, or among the tape's numbers."""
KIND, TARGET, FIRST_ARGUMENT = range(3)
COLUMNS = FIRST_ARGUMENT + max(operation.arity for operation in OPERATIONS.values())
UNSEEDED = -1


class Kind(NamedTuple):
    """What rows have in common if the same instructions can run them."""

    op: str
    sources: tuple[str | float, ...] = ()
    """Where each argument is. A small whole exponent stands for itself, since it changes the instructions."""


class Tape:
    """The operations that give some roots. A register is reused once its value is dead, so that all stay in the cache.

    `rows` says where each input is, and `places` where each constant is. A row that reads an input has two arguments:
    the input's row, and that of its seed.
    """

    def __init__(
        self, roots: Sequence[Node], rows: Mapping[Node, int], places: Mapping[Node, int], seeds: Mapping[Node, Node]
    ) -> None:
        self._places = places
        self._kinds: dict[tuple[str, tuple[str | float, ...]], int] = {}
        self._numbers: list[float] = []
        self._registers: dict[Node, int] = {}
        self._free: list[int] = []
        self._rows: list[list[int]] = []
        self.register_count = 0

        outputs: dict[Node, list[int]] = {}
        for output, root in enumerate(roots):
            outputs.setdefault(root, []).append(output)
        # Going backwards, a value is first met at its last use, and its register is free once it has been defined.
        self._add(STOP, 0, [], [])
        for node in reversed(ancestry(roots)):
            for output in outputs.get(node, ()):
                self._add_operation(WRITE, output, (node,))
            if node in self._registers:
                target = self._registers.pop(node)
                self._free.append(target)
                if node in rows:
                    self._add(READ, target, [], [rows[node], rows[seeds[node]] if node in seeds else UNSEEDED])
                else:
                    self._add_operation(node.op, target, node.arguments)

        self.kinds = [Kind(*kind) for kind in self._kinds]
        self.table = np.array(self._rows[::-1], np.int32)
        self.numbers = np.array(self._numbers)
        self._rows.clear()

    def _add(self, op: str, target: int, sources: list[str | float], indices: list[int]) -> None:
        kind = self._kinds.setdefault((op, tuple(sources)), len(self._kinds))
        self._rows.append([kind, target, *indices] + [0] * (COLUMNS - FIRST_ARGUMENT - len(indices)))

    def _add_operation(self, op: str, target: int, arguments: Sequence[Node]) -> None:
        sources: list[str | float] = []
        indices = []
        for argument in arguments:
            if argument.op == "number":
                sources.append(NUMBER)
                indices.append(len(self._numbers))
                self._numbers.append(argument.value)
            elif argument in self._places:
                sources.append(CONSTANT)
                indices.append(self._places[argument])
            else:
                sources.append(REGISTER)
                indices.append(self._register(argument))
        if op == "pow" and arguments[1].value in SMALL_POWERS:
            sources[1] = arguments[1].value
        self._add(op, target, sources, indices)

    def _register(self, node: Node) -> int:
        if node not in self._registers:
            if not self._free:
                self._free.append(self.register_count)
                self.register_count += 1
            self._registers[node] = self._free.pop()
        return self._registers[node]
