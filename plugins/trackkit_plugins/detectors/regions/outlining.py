"""Outlines each object at about half of its own brightness, so that dim ones are found beside bright ones."""

import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.edges import without_edge_strips
from trackkit_plugins.detectors.regions.levelling import Levelled
from trackkit_plugins.detectors.regions.parting import parted

_STEP = 0.82
# A patch is complete once the level has sunk to this share of its mean. For a blurred disc that is half its height.
_OUTLINE_LEVEL = 0.6
_MOST_LEVELS = 30
# As shares of a disc of the typical size.
_SMALLEST, _LARGEST_HOLE = 0.15, 0.3
# The haze around a bright object fades more slowly than this share of the objects' typical steepness.
_LEAST_STEEPNESS = 0.6
_DIMMEST = 0.06


def outline(frame: Levelled, threshold: float) -> tuple[Array, Array]:
    """The label image, and each pixel's distance from the background."""
    least = threshold * frame.grain
    mask, relative = _patches(frame, least)
    if not mask.any() or mask.all():
        return np.zeros(mask.shape, np.int32), np.zeros(mask.shape)
    distance = ndimage.distance_transform_edt(mask, frame.spacing)
    labels = parted(mask, distance, relative, frame)
    kept = _are_objects(labels, distance, frame, least)
    # Strips go last and leave gaps in the numbers, which so stay those that stores have recorded.
    is_object = without_edge_strips(ndimage.label(mask)[0], frame.size) > 0
    return (np.cumsum(kept, dtype=np.int32) * kept)[labels] * is_object, distance


def _patches(frame: Levelled, least: float) -> tuple[Array, Array]:
    """Lower a level through the image and take each patch as it becomes complete; with its light over its mean."""
    light, disc = frame.light, np.pi / 4 * frame.size**2
    mean_of, is_free = np.zeros(light.shape, np.float32), np.ones(light.shape, bool)
    for level in _OUTLINE_LEVEL * light.max() * _STEP ** np.arange(_MOST_LEVELS):
        if level < _STEP * _OUTLINE_LEVEL * least:
            break
        above = (light > level) & is_free
        patch = ndimage.label(above)[0][above]
        area = np.bincount(patch, minlength=1)
        mean = np.bincount(patch, light[above], 1) / np.maximum(area, 1)
        is_complete = (level <= _OUTLINE_LEVEL * mean) & (area >= _SMALLEST * disc)
        if is_complete.any():
            mean_of[above] = (mean * is_complete)[patch]
            is_free = ~_dilated(mean_of > 0, _margin(frame))
    mask = mean_of > 0
    relative = np.minimum(light / np.where(mask, mean_of, 1), 1) * mask
    for plane, brightness in zip(mask, relative, strict=True):  # Nucleoli are dark, but belong to the nucleus.
        gaps = ndimage.label(~plane)[0]
        is_hole = (np.bincount(gaps.ravel()) < _LARGEST_HOLE * disc)[gaps] & ~plane
        plane[is_hole], brightness[is_hole] = True, 1
    return mask, relative


def _are_objects(labels: Array, distance: Array, frame: Levelled, least: float) -> Array:
    """For each label from 0 on, whether it is thick and bright enough, and is not the haze around brighter ones."""
    inside, count, radius = labels > 0, labels.max() + 1, radii(labels, distance)
    area = np.maximum(np.bincount(labels[inside], minlength=count), 1)
    mean = np.bincount(labels[inside], frame.light[inside], count) / area
    # The background's own grain makes small patches more often than large ones.
    smallness = np.minimum(area / (np.pi / 4 * frame.size**2), 1)
    kept = (mean * smallness**0.25 >= least) & (radius >= 0.17 * frame.size)
    if not kept.any():
        return np.asarray(kept)
    edge, reach = inside & _dilated(~inside, np.array([1, 3, 3])), _margin(frame)
    owner, light = labels[edge], frame.light[edge]
    length = np.maximum(np.bincount(owner, minlength=count), 1)
    # An object's own edge falls away outwards. Haze fades slowly, and on its inner side rises to what causes it.
    fall = light - ndimage.minimum_filter(frame.light, (1, *reach[1:]))[edge]
    steepness = np.bincount(owner, fall, count) / length / mean.clip(1e-6)
    brightest_nearby = ndimage.maximum_filter(mean.astype(np.float32)[labels], reach + 2)[edge]
    overshadowed = np.bincount(owner, brightest_nearby > 2 * mean[owner], count) / length
    figures = np.column_stack([mean, steepness])[kept]
    usual_mean, usual_steepness = np.quantile(figures, 0.5, axis=0, weights=(area * mean)[kept], method="inverted_cdf")
    is_bright = mean > 0.4 * usual_mean
    is_clear = (steepness > _LEAST_STEEPNESS * usual_steepness) & (radius >= 0.25 * frame.size)
    return np.asarray(kept & (overshadowed < 0.3) & (is_bright | (is_clear & (mean > _DIMMEST * usual_mean))))


def _dilated(mask: Array, sides: Array) -> Array:
    """By a box. On booleans, shifting is far quicker than scipy's maximum filter."""
    mask = mask.copy()
    for axis, side in enumerate(sides):
        view = np.moveaxis(mask, axis, 0)
        for _ in range(side // 2):
            view[1:] |= view[:-1]
            view[:-1] |= view[1:]
    return mask


def _margin(frame: Levelled) -> Array:
    """The sides of a box that spans an object's blurred edge."""
    return np.asarray(2 * np.maximum(np.rint(frame.size / 10 / frame.spacing), 1).astype(int) + 1)


def radii(labels: Array, distance: Array) -> Array:
    """For each label from 0 on, the radius of the largest ball that fits in."""
    inside, radius = labels > 0, np.zeros(labels.max() + 1)
    np.maximum.at(radius, labels[inside], distance[inside])
    return radius
