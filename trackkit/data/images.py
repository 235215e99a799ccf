"""The images that points were found in."""

import functools

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.mended import carry_into, owners_of
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError


@attrs.frozen(eq=False)
class Images:
    """The raw movie and the masks, by the points' frame numbers. A mask's numbers are the points' column `label`."""

    movie: Movie | None = None
    masks: Movie | None = None
    missing: str = ""
    """Why images that the points had cannot be found again."""

    def painted(self, points: Detections, values: Array) -> Movie:
        """The masks, as mended, with each point's region set to its value, a positive whole number. All else is 0."""
        masks, label, rows_of = self.masks, points.features.get("label"), dict(points.by_frame())
        if masks is None or (label is None and len(points)):
            reason = f"Their masks cannot be found again. {self.missing}" if self.missing else "These have none."
            raise TrackkitError(f"This needs tracks that were made from masks or regions. {reason}")
        dtype = np.promote_types(np.uint16, np.min_scalar_type(values.max(initial=0)))

        pixels, by_owner = (
            points.measured / points.calibration.voxel(points.dimensions),
            np.append(0, values).astype(dtype),
        )
        is_filled = np.broadcast_to(points.features.get("mended", np.array([""])) == "filled", len(points))

        @functools.lru_cache(2)
        def owners(frame: int) -> Array:
            return owners_of(np.asarray(masks[frame]), points, rows_of[frame], pixels)

        def paint(frame: int) -> Array:
            if label is None or frame not in rows_of:
                return np.zeros(masks.shape, dtype)
            image = owners(frame).copy()
            for row in rows_of[frame][is_filled[rows_of[frame]]]:
                carry_into(image, row, points, rows_of, pixels, owners)
            return by_owner[image]

        return Movie(paint, len(masks), masks.shape, masks.calibration)

    def by_track(self, tracks: Tracks) -> tuple[Movie, int]:
        """The masks numbered by track id plus a shift, and that shift: 0 unless an id is below 1."""
        shift = 1 - int(tracks.ids.min(initial=1))
        return self.painted(tracks.detections, tracks.track_id + shift), shift
