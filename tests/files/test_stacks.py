"""A stranger's movie format gets what the built-in ones have."""

import numpy as np
import pytest

import trackkit
from trackkit.api import MovieFormat, Stack, calibration_of, component, damage_reported


@component("numpy-movie")
class NumpyMovie(MovieFormat):
    @classmethod
    def recognise(cls, path, head):
        return head.startswith(b"\x93NUMPY")

    def read(self, path, context):
        with damage_reported("The array"):
            pixels = np.load(path, mmap_mode="r")
        calibration = calibration_of((110, "nm"), (110, "nm"), (None, None), (50, "ms"), context)
        return self.movie(Stack(pixels.__getitem__, pixels.shape, "ctyx", calibration), path.name, context)


def test_channels_calibration_and_damage(tmp_path):
    pixels, path = np.arange(2 * 3 * 4 * 5).reshape(2, 3, 4, 5), tmp_path / "movie.npy"
    np.save(path, pixels)
    movie = trackkit.read(path, format=NumpyMovie(channel=2))
    assert np.array_equal(list(movie), pixels[1])
    assert (movie.calibration.pixel_size, movie.calibration.frame_interval) == (0.11, 0.05)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(trackkit.TrackkitError, match="damaged or cut short"):
        trackkit.read(path, format=NumpyMovie(channel=2))
