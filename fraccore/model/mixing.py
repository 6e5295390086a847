"""The mean of an expression over the cases of its conditions, when each holds with some weight."""

from collections.abc import Iterable, Sequence

from fraccore.model.graph import Node, ancestry

_LINEAR = ("add", "sub", "neg", "named")
_MAX_SPLITS = 2000
"""An expression that is nonlinear in k conditions has 2^k cases."""


class TooManyCases(Exception):
    """The mean would be too large an expression."""


class Mixer:
    """Takes means, given each comparison as (node, threshold, holds above it) and the weight of being above each.

    The mean of exp(if(c, x, y)) is that of exp(x) and exp(y), so a weight cannot just replace its condition.
    It can where the expression is linear in the condition, which spares most of the cases.
    """

    def __init__(self, members: Iterable[tuple[Node, int, bool]], weights: Sequence[Node]) -> None:
        self.members = {comparison: (threshold, holds_above) for comparison, threshold, holds_above in members}
        self.weights = weights
        self.splits = 0
        self.means: dict[Node, Node] = {}
        self.thresholds: dict[Node, frozenset[int]] = {}
        """For each node that has a mean, the thresholds that it depends on."""

    def mix(self, root: Node) -> Node:
        """Return the mean of an expression."""
        for node in ancestry([root]):
            if node not in self.means:
                self.means[node] = self._mean(node)
        return self.means[root]

    def _mean(self, node: Node) -> Node:
        """Return the mean of a node whose arguments have theirs."""
        if node in self.members:
            threshold, holds_above = self.members[node]
            self.thresholds[node] = frozenset([threshold])
            return self.weights[threshold] if holds_above else 1 - self.weights[threshold]
        by_argument = [self.thresholds[argument] for argument in node.arguments]
        self.thresholds[node] = frozenset().union(*by_argument)
        if not self.thresholds[node]:
            return node
        if self._is_linear(node, by_argument):
            return node.graph.apply(node.op, *(self.means[argument] for argument in node.arguments))
        return self._split(node, min(next(filter(None, by_argument))))

    @staticmethod
    def _is_linear(node: Node, by_argument: list[frozenset[int]]) -> bool:
        """Return whether a node's mean is its operation on its arguments' means."""
        if node.op == "mul":
            return by_argument[0].isdisjoint(by_argument[1])
        if node.op == "div":
            return not by_argument[1]
        if node.op == "select":
            return not by_argument[0]
        return node.op in _LINEAR

    def _split(self, node: Node, threshold: int) -> Node:
        """Return the weighted sum of the two cases. One with no weight adds 0, even if it is not finite."""
        self.splits += 1
        if self.splits > _MAX_SPLITS:
            raise TooManyCases
        graph = node.graph
        weight = self.weights[threshold]
        above = self.mix(self.case(node, threshold, is_above=True))
        below = self.mix(self.case(node, threshold, is_above=False))
        return graph.apply("gate", weight, above) + graph.apply("gate", 1 - weight, below)

    def case(self, root: Node, threshold: int, *, is_above: bool) -> Node:
        """Return an expression as it is on one side of a threshold."""
        changed: dict[Node, Node] = {}
        for node in ancestry([root]):
            if node in self.members:
                own_threshold, holds_above = self.members[node]
                if own_threshold == threshold:
                    changed[node] = root.graph.number(holds_above == is_above)
            elif any(argument in changed for argument in node.arguments):
                arguments = [changed.get(argument, argument) for argument in node.arguments]
                changed[node] = root.graph.apply(node.op, *arguments)
        return changed.get(root, root)
