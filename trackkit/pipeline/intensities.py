"""Gives each detected point its brightness in every channel, whatever the detector."""

import numpy as np

from trackkit.components.context import Context
from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.numerics.photometry import fitting_sigma, peak_heights
from trackkit.numerics.regions import measure_intensities
from trackkit.roles import Detector

_SPOTS_FOR_WIDTH = 100


def with_intensities(points: Detections, detector: Detector, movie: Movie, context: Context) -> Detections:
    """`points` are in voxels. Regions get their mean, and spots their peak above the background around them."""
    pictures, masks = context.movie, context.masks if "label" in points.features else None
    if pictures is None or not (pictures.channels or (masks is not None and movie.channels)):
        return points
    named = {f"intensity_{number}": each for number, each in enumerate(pictures.channels, 1)} or {"intensity": pictures}
    wanted = {name: channel for name, channel in named.items() if name not in points.features}
    if not wanted or not len(points):
        return points.with_features(dict.fromkeys(wanted, np.zeros(0)))
    frames = list(points.by_frame())
    sigma = np.zeros(0) if masks is not None else spot_sigma(points, frames, detector, movie, context)

    def measure(item: tuple[int, Array]) -> Array:
        frame, rows = item
        images = [channel[frame] for channel in wanted.values()]
        if masks is None:
            return np.array([peak_heights(image, points.position[rows], sigma) for image in images])
        labels = masks[frame]
        means = np.array(list(measure_intensities(labels, images).values()))
        return means[:, np.searchsorted(np.unique(labels[labels != 0]), points.features["label"][rows])]

    columns = np.empty((len(wanted), len(points)))
    for (_, rows), values in zip(frames, context.map(measure, frames, "Measuring channels"), strict=True):
        columns[:, rows] = values
    kind = "the mean over each mask" if masks is not None else "each spot's peak above its background"
    context.note(f"Measured {', '.join(wanted)}: {kind}.")
    return points.with_features(dict(zip(wanted, columns, strict=True)))


def spot_sigma(
    points: Detections, frames: list[tuple[int, Array]], detector: Detector, movie: Movie, context: Context
) -> Array:
    """The detector's own width if it has one, and else that which fits the spots of the fullest frame."""
    width, depth = (getattr(detector, name, None) or context.learned.get(name) for name in ("width", "width_z"))
    stated = [width, width, depth][: points.dimensions]
    if all(isinstance(value, int | float) and value >= 0.5 for value in stated):
        return np.array(stated, float)
    frame, rows = max(frames, key=lambda item: len(item[1]))
    position = points.position[rows]
    central = np.argsort(np.linalg.norm(position - position.mean(axis=0), axis=1))[:_SPOTS_FOR_WIDTH]
    sigma = fitting_sigma(movie[frame], position[central])
    context.learn("measuring_width", sigma.tolist())
    return sigma
