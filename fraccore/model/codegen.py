"""From graph nodes to machine code, through LLVM.

Each function is `void f(double *inputs, double *constants, double *outputs)`. Inputs and outputs are
rows of `width` numbers, so one call evaluates all the nodes of a step. What depends only on the
scenario's numbers, such as `beta^order`, is worked out once by `prepare`. No text of the user's reaches
LLVM: values are numbered, and numbers are written in hexadecimal.
"""

import ctypes
import struct
import threading
import weakref
from collections.abc import Mapping, Sequence

import llvmlite.binding as llvm
import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.graph import Node, ancestry
from fraccore.model.layout import Inputs
from fraccore.model.operations import OPERATIONS

_LARGE = 3000
"""Past this many instructions, LLVM's optimising back end takes longer than it saves."""
_LLVM_LOCK = threading.Lock()
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
_CPU = {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}


class _Body:
    """The instructions of one function, on values `width` wide."""

    def __init__(self, width: int, declarations: set[str]) -> None:
        self.width = width
        self.type = f"<{width} x double>"
        self.declarations = declarations
        """Those of the functions that the program calls, to which this one adds."""
        self.lines: list[str] = []

    def emit(self, instruction: str) -> str:
        """Add an instruction, and return the name of its value."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def literal(self, value: float) -> str:
        return f"splat (double 0x{struct.pack('>d', value).hex()})"

    def address(self, array: str, index: int) -> str:
        return self.emit(f"getelementptr double, ptr %{array}, i64 {index}")

    def load(self, array: str, row: int) -> str:
        return self.emit(f"load {self.type}, ptr {self.address(array, row * self.width)}, align 8")

    def store(self, array: str, row: int, value: str) -> None:
        self.lines.append(f"store {self.type} {value}, ptr {self.address(array, row * self.width)}, align 8")

    def constant(self, index: int) -> str:
        """Load one of the constants into every lane."""
        one = self.emit(f"load <1 x double>, ptr {self.address('constants', index)}, align 8")
        return self.emit(f"shufflevector <1 x double> {one}, <1 x double> poison, <{self.width} x i32> zeroinitializer")

    def arithmetic(self, instruction: str, *values: str) -> str:
        return self.emit(f"{instruction} {self.type} {', '.join(values)}")

    def intrinsic(self, function: str, value: str) -> str:
        name = f"@llvm.{function}.v{self.width}f64"
        self.declarations.add(f"declare {self.type} {name}({self.type})")
        return self.emit(f"call {self.type} {name}({self.type} {value})")

    def choose(self, test: str, left: str, right: str, then: str, otherwise: str) -> str:
        holds = self.emit(f"fcmp {test} {self.type} {left}, {right}")
        return self.emit(f"select <{self.width} x i1> {holds}, {self.type} {then}, {self.type} {otherwise}")

    def each_lane(self, function: str, values: Sequence[str]) -> str:
        """Call a function of the C library, which takes scalars, once for each lane."""
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(values))})")
        result = "poison"
        for lane in range(self.width):
            scalars = [self.emit(f"extractelement {self.type} {value}, i32 {lane}") for value in values]
            arguments = ", ".join(f"double {scalar}" for scalar in scalars)
            answer = self.emit(f"call double @{function}({arguments})")
            result = self.emit(f"insertelement {self.type} {result}, double {answer}, i32 {lane}")
        return result

    def fetch(self, node: Node, rows: Mapping[Node, int], places: Mapping[Node, int]) -> str | None:
        """Return the value of a number, an input or a constant, or None for a node that must be worked out."""
        if node.op == "number":
            return self.literal(node.value)
        if node in rows:
            return self.load("inputs", rows[node])
        if node in places:
            return self.constant(places[node])
        return None

    def compute(
        self, roots: Sequence[Node], rows: Mapping[Node, int], places: Mapping[Node, int], array: str, first_row: int
    ) -> None:
        """Store the roots in `array` from `first_row` on, working depth first to keep few values alive.

        `rows` says where each input is, and `places` where each constant is.
        """
        values: dict[Node, str] = {}
        for row, root in enumerate(roots, first_row):
            pending = [root]
            while pending:
                node = pending.pop()
                if node in values:
                    continue
                fetched = self.fetch(node, rows, places)
                if fetched is not None:
                    values[node] = fetched
                    continue
                missing = [argument for argument in node.arguments if argument not in values]
                if missing:
                    pending += [node, *reversed(missing)]
                else:
                    arguments = [values[argument] for argument in node.arguments]
                    values[node] = OPERATIONS[node.op].emit(self, node, arguments)
            self.store(array, row, values[root])

    def define(self, name: str) -> str:
        header = f"define void @{name}(ptr %inputs, ptr %constants, ptr noalias %outputs) nounwind {{"
        return "\n".join([header, *self.lines, "ret void", "}"])


def _hoisted(functions: Sequence[Sequence[Node]]) -> list[Node]:
    """Return the operations on constants alone whose values the functions use."""
    roots = [root for function in functions for root in function]
    used = list(roots)
    for node in ancestry(roots):
        if node.varies:
            used += node.arguments
    return list(dict.fromkeys(node for node in used if node.arguments and not node.varies))


def _positions(nodes: Sequence[Node]) -> dict[Node, int]:
    return {node: position for position, node in enumerate(nodes)}


def _compile(source: str, instruction_count: int) -> tuple[llvm.ExecutionEngine, llvm.ContextRef]:
    """Turn LLVM's text into machine code. The context must outlive the engine."""
    optimisation = 0 if instruction_count > _LARGE else 1
    with _LLVM_LOCK:
        machine = llvm.Target.from_default_triple().create_target_machine(**_CPU, opt=optimisation, jit=True)
        context = llvm.create_context()
        module = llvm.parse_assembly(source, context)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
    return engine, context


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    """Free the machine code, and only then its context. In a garbage cycle the two would go in any order."""
    engine.close()
    context.close()


class Program:
    """Functions compiled together. They share one layout of inputs and one array of constants."""

    def __init__(self, slots: Sequence[Node], inputs: Inputs, functions: Sequence[Sequence[Node]], width: int) -> None:
        hoisted = _hoisted(functions)
        places = _positions([*slots, *hoisted])
        rows = _positions(inputs.nodes)

        declarations: set[str] = set()
        bodies = {"prepare": _Body(1, declarations)}
        bodies["prepare"].compute(hoisted, {}, _positions(slots), "constants", len(slots))
        for index, function in enumerate(functions):
            body = _Body(width, declarations)
            body.compute(function, rows, places, "outputs", 0)
            bodies[f"f{index}"] = body
        definitions = [body.define(name) for name, body in bodies.items()]
        source = "\n".join([*sorted(declarations), *definitions])

        self._engine, context = _compile(source, sum(len(body.lines) for body in bodies.values()))
        weakref.finalize(self, _free, self._engine, context).atexit = False
        self._prepare = _SIGNATURE(self._engine.get_function_address("prepare"))
        self._buffer = ctypes.c_double * len(places)
        self.addresses = [self._engine.get_function_address(f"f{index}") for index in range(len(functions))]
        self.layout = inputs.layout
        self.sizes = [len(function) for function in functions]

    def constants(self, numbers: Sequence[float]) -> Floats:
        """Return the array that the functions need, given a number for each slot."""
        buffer = self._buffer()
        buffer[: len(numbers)] = list(numbers)
        self._prepare(None, buffer, None)
        return np.frombuffer(buffer)  # type: ignore[call-overload]
