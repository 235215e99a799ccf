"""The ROIs in `rois/` are random shapes that ImageJ 1.53t saved. Each PNG is what it fills on opening that ROI."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from roifile import ImagejRoi

import trackkit

FOLDER = Path(__file__).parent / "rois"
Y, X = np.mgrid[:128, :128].reshape(2, -1)
PIXELS = trackkit.Detections(np.zeros(len(X)), np.column_stack([X, Y]))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.roi")), ids=lambda path: path.stem)
def test_a_roi_holds_the_pixels_that_imagej_fills(path):
    filled = np.argwhere(np.asarray(Image.open(path.with_suffix(".png"))))
    assert trackkit.read(PIXELS, mask=path).position.tolist() == filled[:, ::-1].tolist()


@pytest.mark.parametrize("steps", [[0, 1, 1, 3, 5, 5], [1, 5, 5], [0, 1, 1, 9, 2, 2]])
def test_a_damaged_composite_is_refused(tmp_path, steps):
    roi = ImagejRoi.fromfile(FOLDER / "xor_5.roi")
    roi.multi_coordinates, roi.shape_roi_size = np.float32(steps), len(steps)
    roi.tofile(tmp_path / "a.roi")
    with pytest.raises(trackkit.TrackkitError, match="damaged"):
        trackkit.read(PIXELS, mask=tmp_path / "a.roi")
