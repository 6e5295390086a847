"""Symbolic derivatives, forward and in reverse. Each is a graph a few times the size of the original."""

from collections.abc import Mapping, Sequence

from fraccore.model.graph import Node, ancestry


def _digamma(x: Node) -> Node:
    """ψ(x) = ψ(x + 16) − Σ 1/(x + k), with Stirling's series for the first."""
    graph, far = x.graph, x + 16
    square, series = 1 / (far * far), graph.zero
    for coefficient in (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = (series + coefficient) * square
    return graph.apply("log", far) - 0.5 / far - series - graph.total(1 / (x + k) for k in range(16))


def partial(node: Node, index: int) -> Node:
    """The derivative of a node in its argument number `index`."""
    graph, apply = node.graph, node.graph.apply
    x, y = node.arguments[0], node.arguments[-1]
    match node.op, index:
        case ("add", _) | ("sub" | "named" | "clip", 0):
            return graph.one
        case ("sub", 1) | ("neg", _):
            return graph.number(-1)
        case "mul" | "scale", _:
            return node.arguments[1 - index]
        case "div", _:
            return -node / y if index else 1 / y
        case "pow", 0:
            return apply("scale", apply("pow", x, y - 1), y)
        case "pow", 1:
            return apply("scale", apply("log", x), node)
        case "exp", _:
            return node
        case "log", _:
            return 1 / x
        case "sqrt", _:
            return 0.5 / node
        case "abs", _:
            return apply("select", apply("lt", x, 0), -1, 1)
        case "min" | "max", _:
            first_wins = apply("le", x, y) if node.op == "min" else apply("le", y, x)
            return 1 - first_wins if index else first_wins
        case "sin", _:
            return apply("cos", x)
        case "cos", _:
            return -apply("sin", x)
        case "tan", _:
            return node * node + 1
        case "tanh", _:
            return 1 - node * node
        case "gamma", _:
            return node * _digamma(x)
        case "select", 1 | 2:
            return apply("select", x, 2 - index, index - 1)
    return graph.zero


def _chain(node: Node, slope: Node, change: Node) -> Node:
    """slope × change, such that an untaken branch or an unmoved input adds 0, never NaN."""
    if node.op in ("select", "min", "max"):
        return node.graph.apply("scale", change, slope)
    return slope * change if not slope.arguments or not slope.varies else node.graph.apply("scale", slope, change)


def push_forward(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """The change in each root when each node of `seeds` changes by its value: J·v."""
    changes = dict(seeds)
    for node in ancestry(roots):
        if node not in seeds and any(argument in changes for argument in node.arguments):
            changes[node] = node.graph.total(
                _chain(node, partial(node, index), changes[argument])
                for index, argument in enumerate(node.arguments)
                if argument in changes
            )
    return [changes.get(root, root.graph.zero) for root in roots]


def derivative(root: Node, variable: Node) -> Node:
    return push_forward([root], {variable: root.graph.one})[0]


def gradient(root: Node, variables: Sequence[Node]) -> list[Node]:
    """The derivative of `root` in each variable, in one reverse pass."""
    graph, steps, moved = root.graph, ancestry([root]), set(variables)
    for node in steps:
        if not moved.isdisjoint(node.arguments):
            moved.add(node)
    adjoints = {root: graph.one}
    for node in reversed(steps):
        for index, argument in enumerate(node.arguments):
            if node in adjoints and argument in moved:
                term = _chain(node, partial(node, index), adjoints[node])
                adjoints[argument] = adjoints.get(argument, graph.zero) + term
    return [adjoints.get(variable, graph.zero) for variable in variables]


def rounding(roots: Sequence[Node]) -> list[Node]:
    """For each root, a bound on its rounding noise in units of the machine's epsilon."""
    bounds: dict[Node, Node] = {}
    for node in ancestry(roots):
        graph, size = node.graph, node.graph.apply("abs", node)
        if not node.varies or not node.arguments:
            bounds[node] = size
        elif node.op in ("add", "sub", "neg", "named"):
            bounds[node] = graph.total(bounds[argument] for argument in node.arguments)
        else:
            carried = graph.total(
                _chain(node, graph.apply("abs", partial(node, index)), bounds[argument])
                for index, argument in enumerate(node.arguments)
                if argument.varies
            )
            bounds[node] = carried if node.op in ("mul", "div") else carried + size
    return [bounds[root] for root in roots]
