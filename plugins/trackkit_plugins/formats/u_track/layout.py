"""How tracksFinal is laid out.

Each element is a family of segments. Its `tracksCoordAmpCG` has a row a segment and eight columns a frame, from the
family's first frame on. Each row of its `seqOfEvents` is a frame, START or END, a segment, and the segment that it
splits from or merges into (else NaN). MATLAB counts frames, pixels and segments from 1.
"""

import numpy as np

from trackkit.api import Array, Calibration

VARIABLE = "tracksFinal"
CALIBRATION = "trackkitCalibration"
"""A further variable, of JSON text, that u-track ignores. Without the entry `z_in_pixels`, its z counts planes."""
START, END = 1, 2
FEATURES = ("intensity", "x_std", "y_std", "z_std", "intensity_std")
"""What follows x, y and z."""
WIDTH = 3 + len(FEATURES)


def pixel_grid(calibration: Calibration, dimensions: int, z_in_pixels: bool) -> tuple[Array, Array]:
    """The length of the file's unit along each axis, and its coordinates of the first voxel.

    u-track multiplies a plane's number by z step / pixel size. Lengths without a pixel size stay as they are.
    """
    voxel = calibration.voxel(dimensions)
    unit = np.full(dimensions, voxel[0]) if z_in_pixels else voxel
    return unit, voxel / unit * (calibration.length_unit == "px" or calibration.pixel_size is not None)
