"""Where a control mesh needs more steps, and where the control meets a bound."""

import numpy as np

from fraccore.control.transcription import Transcription
from fraccore.scenario.arrays import Flags, Floats
from fraccore.solvers.dense import resample
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import TO_COEFFICIENTS

_FINEST = 1e-12
"""The shortest step, over the time at which it starts."""
_GRADED = np.array([0.12, 0.5, 0.88])


def with_cuts(edges: Floats, cuts: Floats) -> Floats:
    """The edges, and those cuts that are not within rounding of another."""
    cuts = np.unique(cuts[(cuts > 0) & (cuts < edges[-1])])
    after = np.searchsorted(edges, cuts)
    room = np.minimum(np.minimum(edges[after] - cuts, cuts - edges[after - 1]), np.diff(cuts, prepend=0.0))
    return np.sort(np.concatenate([edges, cuts[room > _FINEST * cuts]]))


def halved(edges: Floats) -> Floats:
    """Every step cut in two, and the first and the last graded further, as the singularities are there."""
    ends = [0.1 * edges[1], edges[-1] - 0.1 * (edges[-1] - edges[-2])]
    return with_cuts(edges, np.concatenate([(edges[1:] + edges[:-1]) / 2, ends]))


def _tails(values: Floats) -> tuple[Floats, Floats]:
    """The size of the last coefficients, and how fast coefficients fall over three degrees."""
    sizes = np.abs((values.reshape(-1, WIDTH) @ TO_COEFFICIENTS).T).reshape(WIDTH, *values.shape[:-1])
    tail = sizes[7] + 0.3 * sizes[6]
    return tail, np.minimum(tail / (sizes[4] + 0.3 * sizes[3] + 1e-300), 1.0)


def step_errors(mesh: Transcription) -> tuple[Floats, Floats]:
    """Each step's share of the error in the cost, and how rough the solution is on it.

    The Galerkin error is a product of what the state and the costate each leave unresolved. The Gauss sum
    adds a coefficient of degree 16, extrapolated from the decay of those that are known.
    """
    n, m = mesh.n, mesh.m
    slopes = mesh.blocked(mesh.slopes)
    running = (mesh.along * mesh.row_weights).sum(axis=1, keepdims=True)
    parts = [mesh.rates, mesh.states, mesh.controls, mesh.costates, mesh.sources, slopes[:, :m], running]
    tail, decay = _tails(np.concatenate(parts, axis=1))
    primal, dual = tail[:, : 2 * n + m], tail[:, 2 * n + m : -1].copy()
    dual[:, 2 * n :] += np.abs(slopes[:, m:]).mean(axis=2) * primal[:, 2 * n :]
    quadrature = tail * decay**3
    shares = np.column_stack([primal * dual, quadrature[:, :n] * np.abs(mesh.costates).mean(axis=2), quadrature[:, -1]])
    shares = np.nan_to_num(shares, nan=0.0)
    roughness = np.column_stack([decay[:, : 2 * n + m], decay[:, :n], decay[:, -1]])
    return mesh.lengths * shares.sum(axis=1), roughness[np.arange(mesh.steps), shares.argmax(axis=1)]


def unresolved(mesh: Transcription, tolerance: float) -> Flags:
    """The longer steps that need cutting whatever they add to the cost's error.

    Either a control that the cost pins down is not yet smooth to `tolerance`, or a state is not followed
    at all. The costates then know nothing of its growth, so the estimate of the error is blind.
    """
    sizes = np.abs(mesh.states).max(axis=2)
    lost = (_tails(mesh.states)[0] > 0.02 * sizes) & (sizes > 1e-13 * sizes.max(axis=0))
    pinned = mesh.blocked(mesh.slopes[mesh.m :]).min(axis=2) > 0
    rough = _tails(mesh.controls)[0] > tolerance * np.abs(mesh.controls).max(axis=(0, 2))
    return np.asarray(((rough & pinned).any(axis=1) | lost.any(axis=1)) & (mesh.lengths > 2e-3 * mesh.edges[-1]))


def junctions(mesh: Transcription) -> tuple[Floats, Floats]:
    """The times at which a control reaches or leaves a bound, and what a step's end there could gain.

    σ = ∂H/∂u + ∂²H/∂u²·(bound − u) is the slope at the bound. It is smooth where the control is not, and
    changes sign at the junction, for a bang-bang control too.
    """
    m, times, variables = mesh.m, mesh.times.ravel(), mesh.variables
    u, slope, curvature = mesh.flat(mesh.controls), mesh.slopes[:m], np.maximum(mesh.slopes[m:], 0)
    with np.errstate(invalid="ignore"):
        sigma = np.array([slope + curvature * (mesh.bounds[0] - u), -slope - curvature * (mesh.bounds[1] - u)])
        held = (sigma > 0) & (np.abs(u - mesh.bounds[:2]) <= 1e-9 * np.abs(u).max(axis=1, keepdims=True))
        changes = (held[..., 1:] != held[..., :-1]) & (sigma[..., 1:] * sigma[..., :-1] < 0)
    own = (np.diff(variables.index) == 1) & (np.diff(variables.index, append=-9)[:, 1:] != 0) & variables.free[:, :-1]
    side, control, node = np.nonzero(changes & own)
    if not len(node):
        return np.empty(0), np.empty(0)
    left, right = sigma[side, control, node], sigma[side, control, node + 1]
    width, step = times[node + 1] - times[node], node // WIDTH
    roots = times[node] + width * left / (left - right)
    polynomials = sigma.reshape(2, m, -1, WIDTH)[side, control, step][:, None]
    for _ in range(3):
        points = ((roots - mesh.edges[step]) / mesh.lengths[step])[:, None].repeat(WIDTH, axis=1)
        values = resample(np.ascontiguousarray(polynomials), np.arange(len(node)), points)[:, 0, 0]
        better = np.clip(roots - values * width / (right - left), times[node], times[node + 1])
        roots = np.where((node % WIDTH < WIDTH - 1) & np.isfinite(better), better, roots)
    after = np.searchsorted(mesh.edges, roots)
    distance = np.minimum(np.minimum(mesh.edges[after] - roots, roots - mesh.edges[after - 1]), width)
    pull = np.abs(right - left) * distance / width
    with np.errstate(divide="ignore", invalid="ignore"):
        move = np.fmin(pull / curvature[control, node], np.abs(u[control, node + 1] - u[control, node]))
    return roots, pull * move * distance


def refined(mesh: Transcription, allowance: float, smoothness: float, exempt: Flags | bool = False) -> Floats:
    """The mesh's edges, with more wherever the error in the cost seems to exceed `allowance`."""
    errors, roughness = step_errors(mesh)
    errors = np.where(exempt, 0, errors)
    order = np.argsort(errors)
    marked = unresolved(mesh, smoothness)
    if errors.sum() > allowance:
        marked[order[np.cumsum(errors[order]) > allowance / 2]] = True
    roots, gains = junctions(mesh)
    roots = roots[gains > 0.003 * allowance]
    marked[np.searchsorted(mesh.edges, roots) - 1] = False
    singular = marked & (roughness > 0.12) & (errors > 3 * allowance)
    starts, lengths = mesh.edges[:-1], mesh.lengths
    graded = (starts[singular, None] + lengths[singular, None] * _GRADED).ravel()
    return with_cuts(mesh.edges, np.concatenate([roots, graded, (starts + lengths / 2)[marked]]))
