"""Masks whose numbers are tracks."""

import attrs
import numpy as np

from trackkit.api import Context, Detections, Detector, Movie, Tracks, images_of


def masks_by_track(tracks: Tracks, context: Context) -> tuple[Movie, int]:
    """The tracks' masks, and what was added to each id to number them."""
    masks, shift = images_of(tracks).by_track(tracks)
    if shift:
        context.note(f"A mask's number is its track_id plus {shift}, since 0 is the background.")
    return masks, shift


def regions_in(masks: Movie, context: Context) -> Detections:
    """One point a label and frame, in voxels. Later stages get the masks."""
    detector = context.component(Detector, "labels", binary=False, background=0)

    def measure(frame: int) -> Detections:
        spots = detector.detect(masks[frame], masks.calibration)
        return Detections(
            np.full(len(spots.position), frame), spots.position, features=spots.features, units=spots.units
        )

    context.attach(masks=attrs.evolve(masks, history=()))
    return Detections.concatenate(list(context.map(measure, range(len(masks)), "Reading masks")))
