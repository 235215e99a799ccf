"""From steps to a field: every point's expected displacement to each of the next few frames."""

import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers.auto.field.kriging import Scales, Steps, Surroundings, predicted
from trackkit_plugins.linkers.auto.scene.points import Flow

LAGS = 5
STRONG = 0.4
"""Steps that unrelated points agree on by chance have a lower coherence."""
_COHERENCE_NEIGHBOURS = 4


def coherence(frame: Array, position: Array, steps: Steps) -> float:
    """The share of the steps' variance that their nearest neighbours' explain, less what chance would."""
    at, moment = position.take(steps.rows, axis=0), frame[steps.rows]
    query, other, _ = near_pairs(moment, at, moment, at, limit=_COHERENCE_NEIGHBOURS + 1)
    query, other = query[query != other], other[query != other]
    if not len(query):
        return 0.0
    length = np.linalg.norm(steps.step, axis=1, keepdims=True)
    step = steps.step / np.maximum(length, np.median(length) + np.finfo(float).tiny)
    shared = np.column_stack([np.bincount(query, column[other], len(at)) for column in step.T])
    correlation = np.sum(step * shared) / np.sqrt(np.sum(step**2) * np.sum(shared**2) + np.finfo(float).tiny)
    return max(float(correlation) - 3 / np.sqrt(len(at)), 0) ** 2


def without_outliers(frame: Array, position: Array, steps: Steps, scales: Scales) -> Steps:
    """A point that moves against its neighbours says little of the field."""
    (expected, variance), dimensions = predicted(frame, position, steps.rows, steps, scales), position.shape[1]
    squares = np.square(steps.step - expected).sum(axis=1)
    weight = (4 + dimensions) / (4 + squares / (scales.variance * scales.nugget + variance))
    return Steps(steps.rows, steps.step, steps.trust * np.minimum(weight, 1))


def flow_of(frame: Array, position: Array, step: Array, variance: Array, scales: Scales, lags: int = LAGS) -> Flow:
    """A longer displacement is a step, and then the displacement at the place where it lands."""
    landing, has_next = position + step, np.isin(frame + 1, frame[np.append(np.diff(frame) > 0, True)])
    typical = np.median(variance[has_next]) if has_next.any() else 0.0
    displacement = np.repeat(step[:, None].astype(np.float32), lags, axis=1)
    flow = Flow(displacement, np.where(has_next, variance - typical, 0).astype(np.float32))
    if lags == 1:
        return flow
    # Where a point lies at the landing place, the field is known there already.
    own_motion = 2 * np.sqrt(scales.variance * scales.nugget)
    met, successor, _ = near_pairs(frame + 1, landing, frame, position, own_motion, limit=1)
    is_missed = has_next.copy()
    is_missed[met] = False
    missed = np.flatnonzero(is_missed)
    blend = Surroundings(frame[missed] + 1, landing[missed], frame, position).blend(scales, np.ones(len(frame)))
    for lag in range(1, lags):
        displacement[met, lag] += displacement[successor, lag - 1]
        displacement[missed, lag] += blend.of(displacement[:, lag - 1])
    return flow
