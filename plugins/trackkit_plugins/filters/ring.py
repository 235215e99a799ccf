"""The brightness of a band around each mask."""

import numpy as np

from trackkit.api import Array, Context, Filter, Movie, Tracks, component, parameter

_WIDTH, _GAP = 0.3, 0.1
"""In the masks' median radius. The cytoplasm is thickest beside the nucleus, whose own light spills a little."""
_LEAST_WIDTH, _LEAST_GAP = 2.0, 1.0


@component("ring")
class Ring(Filter):
    """Adds `ring_intensity_1` and so on: each channel's mean in a band around each mask, such as a nucleus's cytoplasm.

    A pixel counts for the nearest mask only, and for none if it lies in or beside any mask. With a single channel the
    column is `ring_intensity`. `ring_pixels` counts the band's pixels.
    """

    width: float | None = parameter(default=None, above=0, unit="px", help="Else 0.3 of the masks' median radius.")
    gap: float | None = parameter(
        default=None, at_least=0, unit="px", help="Between a mask and its band; else 0.1 of that radius."
    )

    def apply(self, tracks: Tracks, context: Context) -> Tracks:
        points, masks, movie = tracks.detections, context.masks, context.movie
        if not len(points):
            return tracks
        if masks is None or movie is None or "label" not in points.features:
            context.warn(
                "No ring was measured, since these tracks lack their masks or their movie. Track a movie of cells, or "
                "masks with --channels MOVIE. Of the files for tracks, only a store (.h5) finds its images again."
            )
            return tracks
        channels, label = movie.channels or (movie,), (1 + np.arange(len(points))) * (points.features["label"] > 0)
        painted = context.painted(points, 1 + np.arange(len(points)))
        voxel = points.calibration.voxel(points.dimensions)
        spacing = (voxel / voxel[0])[::-1]
        width, gap = self._sizes(masks, int(np.median(points.frame)), context)

        def measure(item: tuple[int, Array]) -> tuple[Array, Array]:
            frame, rows = item
            rows = rows[label[rows] > 0]  # Interpolated points have no mask.
            band, owner = _bands(_with_others(painted[frame], masks[frame], len(points)), gap, gap + width, spacing)
            known, owner = np.unique(np.append(label[rows], owner), return_inverse=True)
            weights = [None, *(channel[frame].ravel()[band] for channel in channels)]
            return rows, np.array([np.bincount(owner[len(rows) :], w, len(known))[owner[: len(rows)]] for w in weights])

        sums = np.zeros((1 + len(channels), len(points)))
        for rows, own in context.map(measure, list(points.by_frame()), "Measuring rings"):
            sums[:, rows] = own
        names = [f"ring_intensity_{n}" for n in range(1, len(sums))] if len(channels) > 1 else ["ring_intensity"]
        means = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        if hemmed_in := np.count_nonzero((sums[0] == 0) & (label > 0)):
            context.warn(f"{hemmed_in:,} masks have no free pixel around them, so their ring has no value.")
        columns = {**dict(zip(names, means, strict=True)), "ring_pixels": sums[0].astype(np.int64)}
        return tracks.with_detections(points.with_features(columns))

    def _sizes(self, masks: Movie, frame: int, context: Context) -> tuple[float, float]:
        outline = masks[frame]
        radius = 0.0
        if outline.any():
            # By each mask's shadow, since planes are often thicker than pixels are wide.
            where = np.flatnonzero(outline)
            shadows = np.unique(np.column_stack([outline.ravel()[where], where % np.prod(outline.shape[-2:])]), axis=0)
            radius = float(np.sqrt(np.median(np.unique(shadows[:, 0], return_counts=True)[1]) / np.pi))
        width = self.width or round(max(_WIDTH * radius, _LEAST_WIDTH), 1)
        gap = round(max(_GAP * radius, _LEAST_GAP), 1) if self.gap is None else self.gap
        context.learn("width", width)
        context.learn("gap", gap)
        context.note(f"Each ring is {width:g} px wide, and begins {gap:g} px outside its mask.")
        return width, gap


def _bands(labels: Array, inner: float, outer: float, spacing: Array) -> tuple[Array, Array]:
    """The flat indices of the pixels between these distances from their nearest mask, and that mask's label."""
    from scipy import ndimage

    distance, nearest = ndimage.distance_transform_edt(labels == 0, spacing, return_indices=True)
    band = np.flatnonzero((distance > inner) & (distance <= outer) & labels.any())
    return band, labels[tuple(axis.ravel()[band] for axis in nearest)]


def _with_others(painted: Array, mask: Array, count: int) -> Array:
    """The points' masks as mended, among those of cells that a filter took out: their pixels are no one's band."""
    return np.where((painted == 0) & (mask != 0), np.int64(count + 1), painted)
