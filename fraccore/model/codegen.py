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
from collections.abc import Callable, Sequence

import llvmlite.binding as llvm
import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.graph import Node, ancestry
from fraccore.model.layout import Inputs
from fraccore.model.operations import OPERATIONS

_LARGE = 3000
"""Past this many instructions, LLVM's optimising back end takes longer than it saves."""
_LLVM_LOCK = threading.Lock()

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
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def literal(self, value: float) -> str:
        return f"splat (double 0x{struct.pack('>d', value).hex()})"

    def address(self, array: str, index: int) -> str:
        return self.emit(f"getelementptr double, ptr %{array}, i64 {index}")

    def load(self, array: str, row: int) -> str:
        return self.emit(f"load {self.type}, ptr {self.address(array, row * self.width)}, align 8")

    def store(self, array: str, row: int, value: str) -> None:
        self.lines.append(f"store {self.type} {value}, ptr {self.address(array, row * self.width)}, align 8")

    def constant(self, index: int) -> str:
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
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(values))})")
        result = "poison"
        for lane in range(self.width):
            scalars = [self.emit(f"extractelement {self.type} {value}, i32 {lane}") for value in values]
            answer = self.emit(f"call double @{function}({', '.join(f'double {s}' for s in scalars)})")
            result = self.emit(f"insertelement {self.type} {result}, double {answer}, i32 {lane}")
        return result

    def compute(self, roots: Sequence[Node], given: Callable[[Node], str | None], array: str, first: int) -> None:
        """Store the roots from row `first` on, working depth first to keep few values alive."""
        values: dict[Node, str] = {}
        for row, root in enumerate(roots, first):
            pending = [root]
            while pending:
                node = pending.pop()
                if node in values:
                    continue
                if known := (self.literal(node.value) if node.op == "number" else given(node)):
                    values[node] = known
                elif missing := [argument for argument in node.arguments if argument not in values]:
                    pending += [node, *reversed(missing)]
                else:
                    arguments = [values[argument] for argument in node.arguments]
                    values[node] = OPERATIONS[node.op].emit(self, node, arguments)
            self.store(array, row, values[root])

    def define(self, name: str) -> str:
        header = f"define void @{name}(ptr %inputs, ptr %constants, ptr noalias %outputs) nounwind {{"
        return "\n".join([header, *self.lines, "ret void", "}"])


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    """Free the machine code, and only then its context. In a garbage cycle the two would go in any order."""
    engine.close()
    context.close()


class Program:
    """Functions compiled together. They share one layout of inputs and one array of constants."""

    def __init__(self, slots: Sequence[Node], inputs: Inputs, functions: Sequence[Sequence[Node]], width: int) -> None:
        roots = [root for function in functions for root in function]
        used = [*roots, *(a for node in ancestry(roots) if node.varies for a in node.arguments)]
        hoisted = list(dict.fromkeys(node for node in used if node.arguments and not node.varies))
        places = {node: index for index, node in enumerate([*slots, *hoisted])}
        rows = {node: row for row, node in enumerate(inputs.nodes)}

        def given(node: Node) -> str | None:
            if node in rows:
                return body.load("inputs", rows[node])
            return body.constant(places[node]) if node in places else None

        declarations: set[str] = set()
        body = _Body(1, declarations)
        body.compute(hoisted, lambda node: given(node) if node.op == "slot" else None, "constants", len(slots))
        source = [body.define("prepare")]
        size = len(body.lines)
        for index, function in enumerate(functions):
            body = _Body(width, declarations)
            body.compute(function, given, "outputs", 0)
            source.append(body.define(f"f{index}"))
            size += len(body.lines)

        with _LLVM_LOCK:
            machine = llvm.Target.from_default_triple().create_target_machine(
                **_CPU, opt=0 if size > _LARGE else 1, jit=True
            )
            context = llvm.create_context()
            module = llvm.parse_assembly("\n".join([*sorted(declarations), *source]), context)
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
        weakref.finalize(self, _free, self._engine, context).atexit = False
        signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)
        self._prepare = signature(self._engine.get_function_address("prepare"))
        self._buffer = ctypes.c_double * len(places)
        self.addresses = [self._engine.get_function_address(f"f{index}") for index in range(len(functions))]
        self.layout = inputs.layout
        self.sizes = [len(function) for function in functions]

    def constants(self, numbers: Sequence[float]) -> Floats:
        """The array that the functions need, given a number for each slot."""
        buffer = self._buffer()
        buffer[: len(numbers)] = list(numbers)
        self._prepare(None, buffer, None)
        return np.frombuffer(buffer)  # type: ignore[call-overload]
