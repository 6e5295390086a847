"""How sure an optimum is: 95% intervals from the curvature, widened wherever that would flatter them."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from scipy.special import chdtri, stdtrit

from fraccore.core.arrays import Flags, Floats
from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.scenario.results import Interval
from fraccore.tasks.fit.losses import LeastSquares, Poisson
from fraccore.tasks.fit.search import RESOLUTION, Optimum, Search


class Uncertainty:
    """`spreads` are covariances of the point in the box. A variance is the largest that any of them gives."""

    def __init__(self, search: Search, best: Optimum, slopes: Floats) -> None:
        self.search, self.best, self.box = search, best, search.curves.box
        self.warnings: list[Notice] = []
        rows, size = np.concatenate(search.rows), len(best.point)
        self.quantile = float(stdtrit(len(rows) - size, 0.975))
        self.freedom = 1 - size / len(rows)
        search.judge(best.point, best.means, self.freedom)
        residuals, weights = search.each("pearson", best.means), search.weights
        design = (np.sqrt(weights) * search.each("sensitivity", best.means))[:, None] * slopes[rows]
        left, sizes, right = np.linalg.svd(design, full_matrices=False)
        lost = sizes <= RESOLUTION * sizes.max(initial=0.0)
        self.unfixed = np.linalg.norm(right[lost], axis=0) > 1e-3
        influence = right[~lost].T / sizes[~lost] @ left[:, ~lost].T
        unseen = right[lost].T @ right[lost] / 12
        leverage = np.minimum((left[:, ~lost] ** 2).sum(axis=1), 0.9)
        assumed = self._variances(residuals)
        normal = np.repeat([isinstance(loss, LeastSquares) for loss in search.losses], list(map(len, search.rows)))
        seen = np.where(normal, residuals**2 / (1 - leverage) ** 2, assumed)
        self.spreads = [influence * (weights * noise) @ influence.T + unseen for noise in (assumed, seen)]
        self.pull = -influence @ (np.sqrt(weights) * residuals)
        search.judge(best.point, best.means)

    def _variances(self, residuals: Floats) -> Floats:
        """Of each row's residual: 1, or more where a Poisson loss understates it."""
        variances, search = np.ones(len(residuals)), self.search
        ends = list(accumulate(map(len, search.rows), initial=0))
        for column, loss, start, end in zip(search.columns, search.losses, ends, ends[1:], strict=False):
            own, count = residuals[start:end], (end - start) * self.freedom
            squares = float(own @ own)
            if type(loss) is Poisson and squares > chdtri(count, 0.01):
                variances[start:end] = squares / count
                message = f"'{column.name}' scatters {squares / count:.3g} times as much as Poisson counts do."
                self._warn(
                    WarningCode.OVERDISPERSED,
                    f"{message} The intervals allow for that. Try the loss negative-binomial.",
                )
            if len(own) >= 10 and squares and (echo := float(own[1:] @ own[:-1]) / squares) > 3 / len(own) ** 0.5:
                message = f"Neighbouring residuals of '{column.name}' are alike (correlation {echo:.2f})."
                self._warn(
                    WarningCode.CORRELATED_RESIDUALS,
                    f"{message} The model misses something, and the intervals are too narrow.",
                )
        return variances

    def _warn(self, code: WarningCode, message: str) -> None:
        self.warnings.append(notice(code, message))

    def margins(self, slopes: Floats) -> Floats:
        """Half the width of the 95% interval of each value whose slopes are given as [value, unknown]."""
        variances = [np.einsum("vi,ij,vj->v", slopes, spread, slopes) for spread in self.spreads]
        return np.asarray(self.quantile * np.sqrt(np.maximum(np.maximum(*variances), 0)))

    def _names(self, chosen: Flags) -> str:
        return ", ".join(np.array(self.box.paths)[chosen])

    def _entangled(self) -> Iterator[str]:
        deviations = np.sqrt(np.diag(self.spreads[0])) + 1e-300
        correlations = np.triu(self.spreads[0] / np.outer(deviations, deviations), 1)
        for i, j in np.argwhere(np.abs(correlations) > 0.999):
            if not (self.unfixed[i] or self.unfixed[j]):
                yield f"{self.box.paths[i]} and {self.box.paths[j]} (correlation {correlations[i, j]:.4f})"

    def intervals(self) -> dict[str, Interval]:
        point, margins = self.best.point, self.margins(np.eye(len(self.best.point)))
        low, high = point - margins, point + margins
        on_bound = (point < 1e-6) | (point > 1 - 1e-6)
        pressed = on_bound & (np.abs(self.pull) > np.maximum(margins / 2, 1e-4))
        vague = self.unfixed | (margins > 0.5)
        low[vague | pressed], high[vague | pressed] = 0, 1
        if on_bound.any():
            message = f"On a bound: {self._names(on_bound)}. The best value may lie beyond it"
            self._warn(
                WarningCode.ON_A_BOUND, f"{message}{', so the interval is the whole range' if pressed.any() else ''}."
            )
        if vague.any():
            message = (
                f"The data cannot fix, or cannot tell apart: {self._names(vague)}. Each interval is the whole range."
            )
            self._warn(WarningCode.NOT_IDENTIFIABLE, f"{message} Hold one of them at a known value, or observe more.")
        if pairs := list(self._entangled()):
            self._warn(WarningCode.CORRELATED_ESTIMATES, f"The data can hardly tell apart {'; '.join(pairs[:5])}.")
        rivals = [r.point for r in self.search.rivals if r.unlikelihood < self.best.unlikelihood + self.quantile**2 / 2]
        if apart := [rival for rival in rivals if np.any((rival < low - 0.01) | (rival > high + 0.01))]:
            low, high = np.min([low, *(apart - margins)], axis=0), np.max([high, *(apart + margins)], axis=0)
            self._warn(
                WarningCode.RIVAL_OPTIMUM, "Other values fit about as well. The intervals are widened to hold them."
            )
        triples = zip(*(self.box.values(end).tolist() for end in (point, low, high)), strict=True)
        return {
            path: {"value": v, "low": a, "high": b} for path, (v, a, b) in zip(self.box.paths, triples, strict=True)
        }
