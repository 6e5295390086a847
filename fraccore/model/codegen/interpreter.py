"""Writes the loop that runs a tape. It has one case for each kind of row, so it is short however long the tape is.

Each case is written from its operation's own record, applied to stand-ins for the arguments. For a tangent or a bound
on rounding, each register holds that too, as the companion of its value.
"""

from fraccore.model.calculus import push_forward, rounding
from fraccore.model.codegen.body import Body
from fraccore.model.codegen.derived import Noise, Outputs, Tangent
from fraccore.model.codegen.tape import (
    COLUMNS,
    CONSTANT,
    FIRST_ARGUMENT,
    KIND,
    READ,
    REGISTER,
    STOP,
    TARGET,
    UNSEEDED,
    WRITE,
    Kind,
    Tape,
)
from fraccore.model.graph import Graph, Node, Varies

_CACHE_LINE = 64
_BYTES_PER_NUMBER = 8


class Interpreter(Body):
    """A function that runs a tape, and stores its outputs in `array` from `first_row` on. The tape must outlive it."""

    def __init__(
        self, tape: Tape, outputs: Outputs, width: int, declarations: set[str], array: str, first_row: int
    ) -> None:
        super().__init__(width, declarations)
        self._outputs = outputs
        self._has_companions = isinstance(outputs, Tangent | Noise)
        self._rows_per_register = 2 if self._has_companions else 1
        self._results = self.address(array, first_row * width)
        self._numbers = self.emit(f"inttoptr i64 {tape.numbers.ctypes.data} to ptr")
        table = self.emit(f"inttoptr i64 {tape.table.ctypes.data} to ptr")
        # Threads share the code, and a thread's stack may be small. So each call has its registers on the heap.
        declarations.update(("declare ptr @malloc(i64)", "declare void @free(ptr)"))
        size = tape.register_count * self._rows_per_register * width * _BYTES_PER_NUMBER
        memory = self.emit(f"call ptr @malloc(i64 {size + _CACHE_LINE})")
        start = self.emit(f"ptrtoint ptr {memory} to i64")
        shortfall = self.emit(f"and i64 {self.emit(f'sub i64 0, {start}')}, {_CACHE_LINE - 1}")
        self._registers = self.emit(f"getelementptr i8, ptr {memory}, i64 {shortfall}")

        self.lines += ["br label %start", "start:", "br label %loop", "loop:"]
        self.lines.append(f"%row = phi ptr [{table}, %start], [%following, %next]")
        cases = " ".join(f"i64 {number}, label %kind{number}" for number in range(len(tape.kinds)))
        self.lines.append(f"switch i64 {self._column(KIND)}, label %end [{cases}]")
        for number, kind in enumerate(tape.kinds):
            self.lines.append(f"kind{number}:")
            if kind.op == READ:
                self._read()
            elif kind.op != STOP:
                self._operate(kind)
            self.lines.append("br label %end" if kind.op == STOP else "br label %next")
        self.lines += ["next:", f"%following = getelementptr i32, ptr %row, i64 {COLUMNS}", "br label %loop"]
        self.lines += ["end:", f"call void @free(ptr {memory})"]

    def _column(self, column: int) -> str:
        """Load an entry of the present row."""
        address = self.emit(f"getelementptr i32, ptr %row, i64 {column}")
        entry = self.emit(f"load i32, ptr {address}, align 4")
        return self.emit(f"sext i32 {entry} to i64")

    def _row(self, array: str, index: str) -> str:
        return self.emit(f"getelementptr [{self.width} x double], ptr {array}, i64 {index}")

    def _register(self, column: int, *, companion: bool = False) -> str:
        """Return the address of the value, or of its companion, in the register that a column names."""
        shape = f"[{self._rows_per_register} x [{self.width} x double]]"
        return self.emit(f"getelementptr {shape}, ptr {self._registers}, i64 {self._column(column)}, i64 {companion:d}")

    def _read(self) -> None:
        """Copy an input to its register, with its seed or its size as the companion."""
        value = self.load_at(self._row("%inputs", self._column(FIRST_ARGUMENT)))
        self.store_at(self._register(TARGET), value)
        if isinstance(self._outputs, Noise):
            self.store_at(self._register(TARGET, companion=True), self.intrinsic("fabs", value))
        elif isinstance(self._outputs, Tangent):
            seed = self._column(FIRST_ARGUMENT + 1)
            is_unseeded = self.emit(f"icmp eq i64 {seed}, {UNSEEDED}")
            loaded = self.load_at(self._row("%inputs", self.emit(f"select i1 {is_unseeded}, i64 0, i64 {seed}")))
            change = self.emit(f"select i1 {is_unseeded}, {self.type} {self.literal(0)}, {self.type} {loaded}")
            self.store_at(self._register(TARGET, companion=True), change)

    def _stand_ins(self, kind: Kind) -> tuple[list[Node], dict[Node, Node], dict[Node, str]]:
        """Load a row's arguments. Return a node for each, the nodes of their companions, and the values of all."""
        graph = Graph()
        arguments = []
        companions = {}
        values = {}
        for column, source in enumerate(kind.sources, FIRST_ARGUMENT):
            if isinstance(source, float):
                argument = graph.number(source)
            elif source == REGISTER:
                # A bare input would be taken to be finite, which a register need not be.
                argument = graph.named("", graph.input("", Varies.STATE))
                values[argument] = self.load_at(self._register(column))
                if self._has_companions:
                    companions[argument] = graph.input("", Varies.STATE)
                    values[companions[argument]] = self.load_at(self._register(column, companion=True))
            else:
                array = "%constants" if source == CONSTANT else self._numbers
                address = self.emit(f"getelementptr double, ptr {array}, i64 {self._column(column)}")
                argument = graph.named("", graph.slot(""))
                values[argument] = self.spread(address)
            arguments.append(argument)
        return arguments, companions, values

    def _operate(self, kind: Kind) -> None:
        """Apply an operation, or write an output."""
        arguments, companions, values = self._stand_ins(kind)
        node = arguments[0] if kind.op == WRITE else arguments[0].graph.apply(kind.op, *arguments)
        results = [node]
        if isinstance(self._outputs, Tangent):
            results += push_forward([node], companions)
        elif isinstance(self._outputs, Noise):
            results += rounding([node], companions)
        if kind.op == WRITE:
            self.store_at(self._row(self._results, self._column(TARGET)), self.work_out(results[-1], values, {}, {}))
            return
        for place, result in enumerate(results):
            self.store_at(self._register(TARGET, companion=place > 0), self.work_out(result, values, {}, {}))
