"""Tells the image's own edge, such as a dark frame or a bright first row, from objects that it cuts."""

import numpy as np
from scipy import ndimage

from trackkit.api import Array

# A strip runs along the edge for this many of the objects' sizes, and this many times as far as it reaches inward.
_LEAST_LENGTH, _LEAST_SLENDERNESS = 3.0, 6.0


def without_edge_strips(labels: Array, size: float) -> Array:
    """Labels (z, y, x), with 0 for each that is a strip along the edge."""
    rim = np.concatenate([side.ravel() for side in (labels[:, [0, -1]], labels[:, :, [0, -1]])])
    contact = np.bincount(rim, minlength=labels.max() + 1) / len(labels)
    suspects = np.flatnonzero(contact[1:] > _LEAST_LENGTH * size) + 1
    if not len(suspects):
        return labels
    depth = ndimage.sum_labels(labels > 0, labels, suspects) / len(labels) / contact[suspects]
    return np.where(np.isin(labels, suspects[contact[suspects] > _LEAST_SLENDERNESS * depth]), 0, labels)
