"""The filter `remove-cell-motion`."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from trackkit.api import AXES, Array, Context, Detections, Filter, Tracks, component, parameter
from trackkit_plugins.filters.remove_cell_motion.poses import Links, shared_shift, shared_turn, turn_of_outlines, turned

if TYPE_CHECKING:
    import pandas as pd

_CELL = "cell_track_id"


@component("remove-cell-motion")
class RemoveCellMotion(Filter):
    """Holds each cell still where it was first seen, so that its spots show only their own motion. It needs `--cells`.

    The cell's shift and its turn about z come from its outline, and are refined by what its spots do together. The
    positions as they were stay in `measured_x` and so on, and the cells' motion in the learned table `cell_motion`.
    """

    turn: bool = parameter(default=True, help="False takes out only the shift.")
    spots: bool = parameter(
        default=True, help="False goes by the outlines alone, and so keeps a flow that a cell's spots share."
    )

    def apply(self, tracks: Tracks, context: Context) -> Tracks:
        import pandas as pd

        column = tracks.detections.features.get(_CELL)
        if column is None or column.dtype == object or not len(tracks):
            context.warn(f"No motion was removed, since no point has a '{_CELL}'. Give the cells: --cells MASKS.")
            return tracks
        # Interpolated points are in the cell of the point before.
        cell = pd.Series(column).groupby(tracks.track_id).ffill().fillna(-1).to_numpy(np.int64)
        tracks = _cut_between_cells(tracks, cell, context)
        points, axes = tracks.detections, list(AXES[: tracks.detections.dimensions])
        poses = _poses(cell, points, axes, context)
        owner = poses[_CELL].to_numpy()
        pose = _pose_of_each(poses, cell, points.frame)
        steps = tracks.steps()
        links = Links(steps[pose[steps + 1] == pose[steps] + 1], pose, owner)

        centre = poses[axes].to_numpy(float)
        within, angle = points.position - centre[pose], np.zeros(len(poses))
        if self.turn and "orientation" in poses:
            angle = turn_of_outlines(links, within, poses["orientation"].to_numpy(), poses["elongation"].to_numpy())
        if self.turn and self.spots:
            angle = angle + shared_turn(links, turned(within, -angle[pose]))
        within = turned(within, -angle[pose])
        shift = shared_shift(links, within) if self.spots else np.zeros(centre.shape)
        first = np.searchsorted(owner, owner)
        moved = centre - centre[first] + turned(shift, angle)
        table = poses[[_CELL, "frame"]].assign(**dict(zip(axes, moved.T, strict=True)), turn=np.degrees(angle))
        context.learn("cell_motion", table)
        self._tell(table, axes, links, points.calibration.length_unit, context)

        names = [f"measured_{axis}" for axis in axes]
        measured = {name: points.features.get(name, at) for name, at in zip(names, points.position.T, strict=True)}
        still = attrs.evolve(points, position=within - shift[pose] + centre[first][pose])
        return tracks.with_detections(
            still.with_features(measured, dict.fromkeys(names, points.calibration.length_unit))
        )

    def _tell(self, motion: "pd.DataFrame", axes: list[str], links: Links, unit: str, context: Context) -> None:
        changes = motion.groupby(_CELL)[[*axes, "turn"]].diff().dropna()
        if changes.empty:
            return
        context.note(
            f"Held {motion[_CELL].nunique():,} cells still. From frame to frame they moved by about "
            f"{np.sqrt((changes[axes] ** 2).sum(axis=1).mean()):.2g} {unit} and turned by "
            f"{np.sqrt((changes['turn'] ** 2).mean()):.2g}°."
        )
        if self.turn and self.spots and 2 * np.sum(links.counts == 1) > len(links.rows):
            context.warn(
                "Most spots are alone in their cell, so its turn shows only in its outline. If the cells are round "
                "and turn, that motion is left in the tracks."
            )


def _poses(cell: Array, points: Detections, axes: list[str], context: Context) -> "pd.DataFrame":
    """A row for each cell and frame, in that order, with the centre and perhaps the direction of its outline."""
    import pandas as pd

    seen = pd.DataFrame({_CELL: cell, "frame": points.frame}).drop_duplicates()
    outlines = context.recall("cells")
    if outlines is not None and seen[_CELL].isin(outlines[_CELL]).all():
        return outlines[outlines[_CELL].isin(cell)].sort_values([_CELL, "frame"], ignore_index=True)
    context.warn(
        "The cells' outlines are not known here, so their motion is judged from their spots alone. That needs two "
        "spots a cell or more. Give --cells again, or keep the tracks in a store (.h5)."
    )
    middle = pd.DataFrame(points.position, columns=axes).groupby(cell).mean()
    return seen.join(middle, on=_CELL).sort_values([_CELL, "frame"], ignore_index=True)


def _pose_of_each(poses: "pd.DataFrame", cell: Array, frame: Array) -> Array:
    """The row of each point's cell in its frame, or in the last one before that has the cell."""
    first = min(poses["frame"].min(), frame.min())
    span = max(poses["frame"].max(), frame.max()) - first + 1
    owner = poses[_CELL].to_numpy()
    keys = np.searchsorted(owner, owner) * span + poses["frame"].to_numpy() - first
    start = np.searchsorted(owner, cell)
    return np.maximum(np.searchsorted(keys, start * span + frame - first, side="right") - 1, start)


def _cut_between_cells(tracks: Tracks, cell: Array, context: Context) -> Tracks:
    """A daughter is held still in a place of her own, so a step into her would be a jump. The rows keep their order."""
    steps = tracks.steps()
    arrivals = steps[cell[steps + 1] != cell[steps]] + 1
    if not len(arrivals):
        return tracks
    context.note(f"{len(arrivals):,} tracks pass into another cell, and go on there as their own children.")
    begins = np.zeros(len(cell), bool)
    begins[tracks.bounds[:-1]] = begins[arrivals] = True
    piece = np.cumsum(begins) - 1
    edges = piece[np.column_stack(tracks.links())]
    before = {"uncut_track_id": np.repeat(tracks.labelled(tracks.ids), tracks.lengths)}
    return Tracks(tracks.detections.with_features(before), piece, graph=edges[edges[:, 0] != edges[:, 1]])
