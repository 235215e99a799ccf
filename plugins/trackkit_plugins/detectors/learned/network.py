"""Small neural networks that tell from a voxel's features how deep it lies in an object. Each is a row of numbers."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from trackkit.api import Array, TrackkitError
from trackkit_plugins.detectors.learned.features import REACH, features_of, inputs_of

INSIDE, DEPTH, CENTRE = range(3)
_HIDDEN, _OUTPUTS = (64, 32), 3
_PASSES, _BATCH = 12, 256
# Each pass sees each voxel at another contrast, up to this many times higher or lower, as after bleaching.
_GAIN = 2.0
_VOXELS_AT_ONCE, _VOXELS_A_TILE = 2**13, 2**21


def trained(contrasts: Array, ratios: Array, targets: Array, seed: int) -> Array:
    """One network's weights. They are the mean over the later passes, which is steadier than the last (Polyak)."""
    from sklearn.neural_network import MLPRegressor

    random, plain = np.random.default_rng(seed), inputs_of(contrasts, ratios)
    mean, spread = plain.mean(axis=0), plain.std(axis=0) + np.float32(0.01)
    network = MLPRegressor(
        hidden_layer_sizes=_HIDDEN,
        alpha=0.05,
        batch_size=min(_BATCH, len(targets)),
        learning_rate_init=0.003,
        random_state=np.random.RandomState(seed),
    )
    passes = []
    for _ in range(_PASSES):
        gain = _GAIN ** random.uniform(-1, 1, len(targets))
        network.partial_fit(np.ascontiguousarray((inputs_of(contrasts, ratios, gain) - mean) / spread), targets)
        weights, biases = list(network.coefs_), list(network.intercepts_)
        weights[0] = weights[0] / spread[:, None]
        biases[0] = biases[0] - mean @ weights[0]
        passes.append(np.concatenate([part.ravel() for layer in zip(weights, biases, strict=True) for part in layer]))
    return np.asarray(np.mean(passes[_PASSES * 2 // 3 :], axis=0), np.float32)


def predicted(networks: Array, layers: Array, spacing: Array, owner: Array | None = None) -> Array:
    """(output, z, y, x): the networks' mean, or at each voxel that of the one network that `owner` names."""
    maps = np.zeros((_OUTPUTS, *layers.shape[2:]), np.float32)
    for outer, inner, place in _tiles(layers.shape[2:]):
        tile = layers[..., *outer]
        contrasts, ratios = features_of(tile, spacing, slice(None))
        each = np.empty((len(networks), contrasts.shape[1], _OUTPUTS), np.float32)
        for start in range(0, contrasts.shape[1], _VOXELS_AT_ONCE):
            part = slice(start, start + _VOXELS_AT_ONCE)
            inputs = inputs_of(contrasts[:, part], ratios[:, part])
            each[:, part] = [_outputs(network, inputs) for network in networks]
        own = each.mean(axis=0) if owner is None else each[owner[..., *outer].ravel(), np.arange(each.shape[1])]
        maps[..., *place] = own.T.reshape(_OUTPUTS, *tile.shape[2:])[..., *inner]
    return maps


def _outputs(network: Array, inputs: Array) -> Array:
    sizes, start = (inputs.shape[1], *_HIDDEN, _OUTPUTS), 0
    if len(network) != sum((before + 1) * after for before, after in itertools.pairwise(sizes)):
        raise TrackkitError(
            "The detector's model was learned on images with other channels or dimensions, or by another version of "
            "trackkit. Learn it again with --examples."
        )
    for before, after in itertools.pairwise(sizes):
        layer = network[start : start + (before + 1) * after].reshape(before + 1, after)
        inputs = (np.maximum(inputs, 0) if start else inputs) @ layer[:-1] + layer[-1]
        start += layer.size
    return inputs


def _tiles(shape: tuple[int, ...]) -> Iterator[tuple[Any, Any, Any]]:
    """Columns of the volume that bound the memory: each with its margin, without it, and its place in the whole."""
    side = max(int(np.sqrt(_VOXELS_A_TILE / shape[0])), 2 * REACH)
    for corner in itertools.product(*(range(0, size, side) for size in shape[1:])):
        yield (
            tuple(slice(max(at - REACH, 0), at + side + REACH) for at in corner),
            tuple(slice(min(at, REACH), min(at, REACH) + side) for at in corner),
            tuple(slice(at, at + side) for at in corner),
        )
