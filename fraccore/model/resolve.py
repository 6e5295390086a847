"""From a blueprint to a model: every name is looked up, and every fault is listed."""

import graphlib
import math
from collections.abc import Iterator
from functools import lru_cache

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer, suggest
from fraccore.core.limits import Limits
from fraccore.model.blueprint import Blueprint, ScheduleShape, Shape
from fraccore.model.graph import Graph, Node, Varies, ancestry
from fraccore.model.lowering import Lowering
from fraccore.model.model import ConstraintNodes, ControlNodes, Model, ScheduleNodes
from fraccore.model.rewriting import rewrite
from fraccore.model.syntax import Call, Chain, ExpressionError, Name, Tree, is_name, parse, walk

RESERVED = ("t", "order", "horizon")
Keys = tuple[str, ...]


def _names_in(tree: Tree | None) -> list[str]:
    return [part.name for part in walk(tree) if isinstance(part, (Name, Call))] if tree else []


class _Resolver:
    def __init__(self, blueprint: Blueprint, limits: Limits) -> None:
        self.blueprint, self.limits, self.graph = blueprint, limits, Graph()
        self.faults: list[Fault] = []
        self.model = Model(self.graph, self.graph.input("t", Varies.TIME), self.graph.input("counting", Varies.SIGNAL))
        self.model.slots += [self.graph.slot("order"), self.graph.slot("horizon")]
        self.scope = dict(zip(RESERVED, [self.model.time, *self.model.slots], strict=True))
        self.sections: dict[str, str] = {}
        self.shapes = dict(self.values())
        self.shapes |= dict(self.schedule_entries())
        self.leaves = {keys: self.leaf(keys, shape) for keys, shape in self.shapes.items()}
        self.trees: dict[Keys, Tree | None] = {}
        self.lowering = Lowering(self.graph, self.scope, frozenset(name for name, _ in blueprint.equations))

    def refuse(self, keys: Keys, code: FaultCode, detail: str, position: int | None = None) -> None:
        self.faults.append(Fault(pointer(*keys), code, detail, position))

    def values(self) -> Iterator[tuple[Keys, Shape]]:
        for section in ("parameters", "initial", "disease_free"):
            yield from (((section, name), shape) for name, shape in getattr(self.blueprint, section))
        for name, *shapes in self.blueprint.controls:
            yield from zip((("controls", name, key) for key in ("min", "max", "value")), shapes, strict=True)
        yield ("normalisation",), self.blueprint.normalisation

    def schedule_entries(self) -> Iterator[tuple[Keys, Shape]]:
        """Each expression in a schedule, as a value of its own."""
        for keys, shape in self.shapes.items():
            if isinstance(shape, ScheduleShape):
                yield from (((*keys, key, str(index)), text) for key, index, text in shape.expressions)

    def leaf(self, keys: Keys, shape: Shape) -> Node | None:
        label = keys[1] if keys[0] == "parameters" else ".".join(keys)
        if shape is float:
            self.model.slots.append(self.graph.slot(label))
            return self.model.slots[-1]
        if isinstance(shape, ScheduleShape):
            signal = self.graph.input(label, Varies.SIGNAL)
            self.model.schedules.append(signal)
            self.model.schedule_nodes[signal] = ScheduleNodes(keys, {})
            return signal
        return None

    def tree(self, keys: Keys, text: str) -> Tree | None:
        if keys not in self.trees:
            self.trees[keys] = None
            too_long = self.limits.check("max_expression_length", len(text), "characters", pointer(*keys))
            self.faults += too_long
            try:
                self.trees[keys] = None if too_long else parse(text, self.limits.max_expression_depth)
            except ExpressionError as error:
                self.refuse(keys, error.code, f"{error.detail} (character {error.position + 1})", error.position)
            self.model.mentioned.update(_names_in(self.trees[keys]))
        return self.trees[keys]

    def lower(self, keys: Keys, tree: Tree | None) -> Node:
        node = self.lowering.lower(tree) if tree else self.graph.slot("?")
        for error in self.lowering.errors:
            self.refuse(keys, error.code, error.detail, error.position)
        self.lowering.errors.clear()
        if node.op == "number" and not math.isfinite(node.value):
            self.refuse(keys, FaultCode.NOT_FINITE, "This has no finite value. Look for 1/0, log(0) or an overflow.")
        return node

    def expression(self, keys: Keys, text: str) -> Node:
        return self.lower(keys, self.tree(keys, text))

    def value(self, keys: Keys, *, timeless: bool = False) -> Node | None:
        """A number, a schedule, or an expression that uses no state and no control."""
        shape = self.shapes[keys]
        if isinstance(shape, ScheduleShape):
            return self.schedule(keys, shape)
        if not isinstance(shape, str):
            return self.leaves[keys]
        node = self.expression(keys, shape)
        names = _names_in(self.trees[keys])
        dynamic = [name for name in names if self.sections.get(name) in ("equations", "controls")]
        if dynamic or node.varies & Varies.STATE:
            used = f"'{dynamic[0]}'" if dynamic else "a state"
            hint = " Move it to `definitions`." if keys[0] == "parameters" and not timeless else ""
            self.refuse(keys, FaultCode.NOT_CONSTANT, f"A value may use only parameters, but this uses {used}.{hint}")
        elif timeless and node.varies:
            self.refuse(keys, FaultCode.NOT_CONSTANT, "This must be a number, but it changes with time.")
        elif not node.varies:
            self.model.constants[node] = pointer(*keys)
        return node

    def schedule(self, keys: Keys, shape: ScheduleShape) -> Node:
        """Resolve a schedule's expressions, which must be constant, and return its signal."""
        signal = self.leaves[keys]
        assert signal is not None
        entries = self.model.schedule_nodes[signal].entries
        for key, index, _ in shape.expressions:
            entries[key, index] = self.value((*keys, key, str(index)), timeless=True) or self.graph.zero
        return signal

    def declare(self) -> None:
        """Put every name in scope. All but the states are stand-ins until `define` reaches them."""
        for section in ("equations", "parameters", "controls", "definitions", "outputs"):
            for name, *_ in getattr(self.blueprint, section):
                keys = (section, name)
                only_a_label = section == "outputs" and (name in self.sections or not is_name(name))
                if only_a_label and self.sections.get(name) != "equations":
                    continue
                if name in RESERVED:
                    self.refuse(keys, FaultCode.RESERVED_NAME, f"'{name}' is reserved. Choose another name.")
                elif not is_name(name):
                    detail = f"'{name:.60}' is not a name. Start with a letter; use letters, digits and _."
                    self.refuse(keys, FaultCode.BAD_NAME, detail)
                elif name in self.sections:
                    self.refuse(keys, FaultCode.DUPLICATE_NAME, f"'{name}' is already in `{self.sections[name]}`.")
                else:
                    self.sections[name] = section
                    self.scope[name] = self.graph.input(name, Varies.STATE if section == "equations" else Varies.NEVER)
        self.model.states = {n: self.scope[n] for n, section in self.sections.items() if section == "equations"}

    def define(self) -> None:
        """Resolve parameters, controls, definitions and outputs, each after those it uses."""
        texts = {("definitions", name): text for name, text in self.blueprint.definitions}
        texts |= {("outputs", name): text for name, text in self.blueprint.outputs}
        uses: dict[str, set[str]] = {name: set() for name in self.sections if name not in self.model.states}
        for keys, text in (*texts.items(), *self.shapes.items()):
            if isinstance(text, str) and len(keys) > 1 and self.sections.get(keys[1]) == keys[0]:
                uses[keys[1]].update(name for name in _names_in(self.tree(keys, text)) if name in uses)
        for name in self.in_order(uses):
            keys = (self.sections[name], name)
            if keys[0] == "controls":
                self.scope[name] = self.control(name)
            elif keys[0] == "parameters":
                node = self.value(keys) or self.graph.zero
                self.scope[name] = self.leaves[keys] or self.graph.named(name, node)
            else:
                self.scope[name] = self.expression(keys, texts[keys])

    def in_order(self, uses: dict[str, set[str]]) -> list[str]:
        while True:
            try:
                return list(graphlib.TopologicalSorter({n: sorted(used) for n, used in uses.items()}).static_order())
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
                detail = f"These use each other in a circle: {' → '.join(cycle)}. Break the circle."
                self.refuse((self.sections[cycle[0]], cycle[0]), FaultCode.CYCLE, detail)
                if len(self.faults) > 100:
                    raise Refused(*self.faults) from None
                uses[cycle[0]] = set()

    def control(self, name: str) -> Node:
        graph = self.graph
        low = self.value(("controls", name, "min")) or graph.number(-math.inf)
        high = self.value(("controls", name, "max")) or graph.number(math.inf)
        default = self.value(("controls", name, "value")) or graph.apply("min", graph.apply("max", 0, low), high)
        proposed, free = graph.input(name, Varies.SIGNAL), graph.input(f"{name} is free", Varies.SIGNAL)
        value = graph.named(name, graph.apply("select", free, graph.apply("clip", proposed, low, high), default))
        self.model.controls[name] = ControlNodes(value, proposed, free, default, low, high)
        return value

    def is_state(self, section: str, name: str) -> bool:
        if name not in self.lowering.states:
            detail = f"'{name}' is not a state. {suggest(name, self.model.states)}"
            self.refuse((section, name), FaultCode.UNKNOWN_NAME, detail)
        return name in self.lowering.states

    def per_state(self, section: str) -> dict[str, Node]:
        names = [name for name, _ in getattr(self.blueprint, section) if self.is_state(section, name)]
        return {name: self.value((section, name), timeless=True) or self.graph.zero for name in names}

    def constraint(self, name: str, kind: str, text: str) -> None:
        keys = ("constraints", name, kind)
        tree = self.tree(keys, text)
        if not (isinstance(tree, Chain) and tree.signs in (("<=",), ("<",), (">=",), (">",), ("==",))):
            if tree:
                self.refuse(keys, FaultCode.NOT_A_COMPARISON, "Write one comparison with <=, >= or ==, as in I <= 0.1.")
            return
        left, right = (self.lower(keys, operand) for operand in tree.operands)
        sign = -1.0 if ">" in tree.signs[0] else 1.0
        if not left.varies:
            left, right, sign = right, left, -sign
        if not left.varies and not self.faults:
            self.refuse(keys, FaultCode.CONSTANT_CONSTRAINT, "Neither side changes. Use a state or a control.")
        if kind == "integral" and right.varies:
            self.refuse(keys, FaultCode.NOT_CONSTANT, "An integral is compared with a constant, as in u <= 30.")
        if not right.varies:
            self.model.constants[right] = pointer(*keys)
        equal = tree.signs == ("==",)
        self.model.constraints[name] = ConstraintNodes(kind, left, right, 1.0 if equal else sign, equal)

    def denominator(self, text: str) -> None:
        """Here, and only here, `h` is the step. So this is resolved last."""
        step = self.scope["h"] = self.graph.slot("h")
        self.model.denominator = step, self.expression(("solver", "denominator"), text)
        if self.model.denominator[1].varies:
            self.refuse(
                ("solver", "denominator"), FaultCode.NOT_CONSTANT, "φ(h) may use only h and constant parameters."
            )

    def optional(self, keys: Keys, text: str | None) -> Node | None:
        return None if text is None else self.expression(keys, text)

    def build(self) -> Model:
        blueprint, model, expression = self.blueprint, self.model, self.expression
        self.declare()
        self.define()
        model.rates = [expression(("equations", name), text) for name, text in blueprint.equations]
        model.outputs = {name: expression(("outputs", name), text) for name, text in blueprint.outputs}
        infections = [(name, text) for name, text in blueprint.infections if self.is_state("infections", name)]
        model.infections = {name: expression(("infections", name), text) for name, text in infections}
        model.measures = {keys[-2]: expression(keys, text) for keys, text in blueprint.measures}
        model.running = self.optional(("cost", "running"), blueprint.running)
        model.terminal = self.optional(("cost", "terminal"), blueprint.terminal)
        model.lyapunov = self.optional(("lyapunov",), blueprint.lyapunov)
        model.normalisation = self.value(("normalisation",), timeless=True)
        model.disease_free, initial = self.per_state("disease_free"), self.per_state("initial")
        for name in model.states:
            if name not in initial:
                self.refuse(("initial", name), FaultCode.MISSING, f"The state '{name}' needs a value in `initial`.")
        for constraint in blueprint.constraints:
            self.constraint(*constraint)
        if blueprint.denominator is not None:
            self.denominator(blueprint.denominator)
        if self.faults:
            raise Refused(*self.faults)
        model.initial = [initial[name] for name in model.states]
        model.parameters = {name: self.scope[name] for name, _ in blueprint.parameters}
        model.controls = {name: model.controls[name] for name, *_ in blueprint.controls}
        return model


def _constant_steps(model: Model) -> list[Node]:
    """Return the steps that work out the model's constants and its controls' constant bounds."""
    bounds = [node for control in model.controls.values() for node in (control.low, control.high, control.default)]
    wanted = [*model.constants, *(node for node in bounds if not node.varies)]
    return [node for node in ancestry(wanted) if node.op != "slot"]


@lru_cache(maxsize=64)
def resolve(blueprint: Blueprint, limits: Limits) -> Model:
    """Return the model of a blueprint, resolved and rewritten, or raise `Refused`."""
    model = _Resolver(blueprint, limits).build()
    rewrite(model, blueprint)
    model.constant_steps = _constant_steps(model)
    return model
