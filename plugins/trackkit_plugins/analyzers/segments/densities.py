"""The density of each step given those before it in its segment, at each node of each state."""

from collections.abc import Iterator, Sequence

import numpy as np

from trackkit.api import Array, compiled, compiled_part
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.laws import WINDOW, seen_msd
from trackkit_plugins.analyzers.segments.model import EXPOSURE, VARIANCE, VARIANCE_Z, Model, Nodes

_MOST_SQUARE = 40.0
"""Of a standardised residual. It keeps one absurd step from ruling the fit."""
_BATCH, _BATCH_WITH_GAPS = 2**18, 2**21
"""Steps times nodes at a time: few enough for the processor's cache, or enough for patterns of gaps to recur."""


def densities(model: Model, nodes: Sequence[Nodes], steps: Steps) -> Iterator[tuple[slice, Array]]:
    """Batches of whole pieces of track. `[i, a, node]` is the density of step i + a, given the steps from i on.

    A link counts by its probability: the density is raised to that power.
    """
    lag = np.lib.stride_tricks.sliding_window_view(np.append(steps.lag, np.ones(WINDOW - 1, int)), WINDOW)
    pattern = lag @ (steps.lag.max() + 1) ** np.arange(WINDOW)
    longest, exposure = int(lag.sum(axis=1).max()), model.values[EXPOSURE]
    msd = np.hstack([seen_msd(law, own.places, longest, exposure) for law, own in zip(model.laws, nodes, strict=True)])
    vector = np.pad(steps.vector.T, ((0, 0), (0, WINDOW))).astype(np.float32)
    weight = np.pad(steps.probability, (0, WINDOW)).astype(np.float32)
    axes = [(vector[: min(steps.dimensions, 2)], VARIANCE), (vector[2:], VARIANCE_Z)]
    first = np.flatnonzero(steps.is_first)
    batch = _BATCH if steps.lag.max() == 1 else _BATCH_WITH_GAPS
    edges = first[np.diff(first * msd.shape[1] // batch, prepend=-1) > 0]
    for start, stop in zip(edges, [*edges[1:], len(steps)], strict=True):
        order = start + np.argsort(pattern[start:stop], kind="stable")
        result = np.zeros((stop - start, WINDOW, msd.shape[1]), np.float32)
        for own, place in axes[: 1 + (steps.dimensions > 2)]:
            noisy = msd + 2 * model.values[place] * (np.arange(len(msd)) > 0)[:, None]
            _add_log_densities(own, weight, lag[order], pattern[order], order, start, noisy, result)
        yield slice(start, stop), np.exp(result, out=result)


@compiled
def _add_log_densities(
    vector: Array, weight: Array, lag: Array, pattern: Array, order: Array, start: int, msd: Array, result: Array
) -> None:
    """The windows come sorted by their pattern of gaps, so that each pattern's covariance is factorised once."""
    count = msd.shape[1]
    root, inverse = np.zeros((WINDOW, WINDOW, count)), np.zeros((WINDOW, WINDOW, count))
    whitening, log_scale = np.zeros((WINDOW, WINDOW, count), np.float32), np.zeros((WINDOW, count), np.float32)
    times, most, half = np.zeros(WINDOW + 1, np.int64), np.float32(_MOST_SQUARE), np.float32(0.5)
    for place in range(len(order)):
        if place == 0 or pattern[place] != pattern[place - 1]:
            for a in range(WINDOW):
                times[a + 1] = times[a] + lag[place, a]
            _factorise(times, msd, root, inverse)
            for a in range(WINDOW):
                for node in range(count):
                    log_scale[a, node] = np.log(np.float32(inverse[a, a, node]))
                for b in range(a + 1):
                    for node in range(count):
                        whitening[a, b, node] = inverse[a, b, node]
        i = order[place]
        for axis in range(len(vector)):
            x0, x1, x2, x3 = vector[axis, i], vector[axis, i + 1], vector[axis, i + 2], vector[axis, i + 3]
            x4, x5, x6, x7 = vector[axis, i + 4], vector[axis, i + 5], vector[axis, i + 6], vector[axis, i + 7]
            for a in range(WINDOW):
                sure, w = weight[i + a], whitening
                for n in range(count):  # Written out, so that the compiler takes many nodes at once.
                    z = w[a, 0, n] * x0 + w[a, 1, n] * x1 + w[a, 2, n] * x2 + w[a, 3, n] * x3
                    z += w[a, 4, n] * x4 + w[a, 5, n] * x5 + w[a, 6, n] * x6 + w[a, 7, n] * x7
                    result[i - start, a, n] += sure * (log_scale[a, n] - half * min(z * z, most))


@compiled_part
def _factorise(times: Array, msd: Array, root: Array, inverse: Array) -> None:
    """The Cholesky factor of the covariance of the steps between `times`, and its inverse, for all nodes.

    Steps from p to q and from r to s have the covariance (MSD(s − p) + MSD(r − q) − MSD(r − p) − MSD(s − q)) / 2.
    """
    count = msd.shape[1]
    for a in range(WINDOW):
        for b in range(a + 1):
            p, q, r, s = times[b], times[b + 1], times[a], times[a + 1]
            for n in range(count):
                root[a, b, n] = (msd[s - p, n] + msd[abs(r - q), n] - msd[r - p, n] - msd[s - q, n]) / 2
            for c in range(b):
                for n in range(count):
                    root[a, b, n] -= root[a, c, n] * root[b, c, n]
            if b < a:
                for n in range(count):
                    root[a, b, n] *= inverse[b, b, n]
        for n in range(count):
            inverse[a, a, n] = 1 / np.sqrt(max(root[a, a, n], 1e-9))
        for b in range(a):
            for n in range(count):
                inverse[a, b, n] = 0.0
            for c in range(b, a):
                for n in range(count):
                    inverse[a, b, n] -= root[a, c, n] * inverse[c, b, n] * inverse[a, a, n]
