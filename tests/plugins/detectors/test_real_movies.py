"""Real movies keep their reading when a few pixels are cropped, or the first or last frame is dropped.

Each movie meets one of these changes. With TRACKKIT_ALL_CROPS=1 it meets them all, which takes a minute more.
"""

import os

import pytest

import trackkit
from trackkit.api import Movie
from trackkit.pipeline.choosing import readings

# Pixels cropped from the top and left; frames dropped from the start and from the end.
CHANGES = [(1, 0, 0), (2, 1, 0), (3, 0, 1), (0, 0, 0)]
# The words that the reading must begin with, and the range of its width or size. The expectations are model-labelled.
MOVIES = {
    "fly-nuclei.tif": ("regions about", 20, 32),
    "bacteria.tif": ("bright objects about", 4, 8),
    "colloids.tif": ("bright spots of σ ≈", 4, 5.5),
    "rings.tif": ("bright spots of σ ≈", 2.7, 3.7),
    "nuclei-large.tif": ("regions about", 95, 130),
    "tirf-molecules.tif": ("bright spots of σ ≈", 0.9, 1.4),
    "nuclei-3d.ome.tif": ("regions about", 10, 15),
    "bulk_water": ("dark spots of σ ≈", 1.4, 2),
    "nuclei-crowded.tif": ("regions about", 8, 12),
    "foci-in-nuclei.tif": ("bright spots of σ ≈", 1, 1.6),
    "fish-in-tissue.tif": ("bright spots of σ ≈", 0.7, 1.1),
    "defocused.tif": ("dark spots of σ ≈", 3.5, 5.5),
}
CASES = [
    (name, change)
    for place, name in enumerate(MOVIES)
    for change in (CHANGES if os.environ.get("TRACKKIT_ALL_CROPS") else [CHANGES[place % len(CHANGES)]])
]


@pytest.mark.filterwarnings("ignore::trackkit.TrackkitWarning")
@pytest.mark.parametrize(("name", "change"), CASES, ids=str)
def test_the_reading_stays(shared, name, change):
    whole, (crop, first, last) = trackkit.read(shared / "movies" / name), change
    frames = range(first, len(whole) - last) if len(whole) > 1 else [0]

    def read(frame):
        return whole[frames[frame]][..., crop:, crop:]

    taken = readings(Movie(read, len(frames), read(0).shape, whole.calibration))[0]
    words, least, most = MOVIES[name]
    assert taken.description.startswith(words)
    assert least <= float(taken.description.removeprefix(words).split()[0]) <= most
    assert taken.convincing == (name != "defocused.tif")
