"""What a run leaves behind: values in the store, the summary, and the columns of the tracks."""

import attrs
import numpy as np

from trackkit.api import AXES, Array, Context, Detections
from trackkit_plugins.linkers.auto import summary
from trackkit_plugins.linkers.auto.errors import ExpectedErrors, expected_errors, mass_ends
from trackkit_plugins.linkers.auto.faults.mending import MENDED, believed_links, with_gaps_filled
from trackkit_plugins.linkers.auto.faults.summary import describe_mending, tell_faults
from trackkit_plugins.linkers.auto.faults.weighing import Faults
from trackkit_plugins.linkers.auto.inference.decoding import Ends, Links
from trackkit_plugins.linkers.auto.learning.checking import Control
from trackkit_plugins.linkers.auto.scene.axes import turned
from trackkit_plugins.linkers.auto.scene.points import Scene
from trackkit_plugins.linkers.auto.selection import Selection

_TOO_MANY_WRONG = 0.1
_SURE = 0.9


@attrs.frozen(eq=False)
class Linked:
    """One pass over the points."""

    points: Detections
    scene: Scene
    selection: Selection
    control: Control | None
    links: Links
    ends: Ends
    faults: Faults | None


def finished(
    linked: Linked, min_probability: float, may_undo_divisions: bool, may_mend: bool, context: Context
) -> tuple[Detections, Links, dict[str, Array]]:
    """Tells and stores what was found. Gives the points, their links, and further columns with a value a link."""
    points, scene, links, faults, model = (
        linked.points,
        linked.scene,
        linked.links,
        linked.faults,
        linked.selection.model,
    )
    if faults is not None:
        links = believed_links(links, faults, may_undo_divisions)
        if np.isfinite(scene.max_step):
            length = np.linalg.norm(scene.position[links.target] - scene.position[links.source], axis=1)
            tick = scene.timeline.tick.repeat(np.diff(scene.bounds))
            links = links.take(
                length <= scene.max_step * (tick[links.target] - tick[links.source])
            ).with_whole_divisions()
    uncut, (places, shares) = expected_errors(links, linked.ends), mass_ends(links, scene, len(model.gap))
    if min_probability:
        links = links.take(links.probability >= min_probability).with_whole_divisions()
    _record(
        linked.selection,
        scene,
        points,
        links,
        expected_errors(links, linked.ends) if min_probability else uncut,
        context,
    )
    if len(places):
        context.warn(summary.mass_ends(points.frame[scene.bounds[places]], shares))
    if linked.control is not None:
        context.learn("check_of_fit", attrs.asdict(linked.control))
        if linked.control.has_failed:
            context.warn(summary.misfit(linked.control))
    if uncut.wrong_share > _TOO_MANY_WRONG:
        context.warn(summary.many_in_doubt(uncut))
    columns = {"division_probability": links.division} if model.division or np.isfinite(links.division).any() else {}
    if faults is not None and faults.merge.any():
        columns["merge_probability"] = np.where(
            (np.bincount(links.target) > 1)[links.target], links.probability, np.nan
        )
    columns |= _field_columns(scene, links)
    if faults is not None:
        context.learn("fault_rates", faults.rates)
        tell_faults(faults, links, points, context)
    if faults is not None and may_mend:
        marks = points.features.get(MENDED, np.full(len(points), "", object))
        points = points.with_features(
            {
                MENDED: np.where(
                    (faults.false > _SURE)
                    & (faults.cells.size < np.median(faults.cells.size[faults.cells.steps.source]) / 3)
                    & (marks == "")
                    & ~np.isin(faults.cells.last, links.source),
                    "spurious",
                    marks,
                )
            }
        )
        points, links, origin = with_gaps_filled(points, links)
        columns = {name: values[origin] for name, values in columns.items()}
        if line := describe_mending(points):
            context.note(line)
    return points, links, columns


def _record(
    selection: Selection, scene: Scene, points: Detections, links: Links, errors: ExpectedErrors, context: Context
) -> None:
    model, unit, frames = selection.model, points.calibration.length_unit, points.frame[scene.bounds[:-1]]
    context.learn("model", {**model.to_plain(), "length_unit": unit})
    context.learn("regimes", summary.regime_names(model, unit))
    context.learn("expected_wrong_share", errors.wrong_share)
    context.learn("expected_lost_links", errors.lost_links)
    context.learn("expected_whole_share", errors.whole_share)
    if model.division or np.isfinite(links.division).any():
        context.learn("expected_wrong_divisions", float(np.nansum(1 - links.division) / 2))
    if (field := selection.field) is not None:
        context.learn("field", {"length": field.scales.length, "is_steady": field.scales.is_steady})
    if (is_odd := scene.conditions.is_blurred | np.roll(scene.conditions.is_shaken, 1)).any():
        context.learn("odd_frames", frames[is_odd].tolist())
    if scene.drift.any():
        import pandas as pd

        drift = dict(zip(AXES, turned(scene.drift, scene.angle).T, strict=False))
        context.learn("common_motion", pd.DataFrame({"frame": frames, **drift}))
    context.note("Using the model learned earlier:" if selection.is_reused else "Learned from the detections:")
    lines = summary.describe(model, scene, links, points) + summary.close_choices(selection, links)
    for line in lines + summary.expectations(errors, links):
        context.note(line)


def _field_columns(scene: Scene, links: Links) -> dict[str, Array]:
    """How far the sample around each link moved, its drift included."""
    if scene.flow is None:
        return {}
    before, after = (np.searchsorted(scene.bounds, rows, side="right") - 1 for rows in (links.source, links.target))
    lag = scene.timeline.rank[after] - scene.timeline.rank[before]
    moved = scene.flow.after(lag, links.source) + scene.drift[after] - scene.drift[before]
    return {
        f"field_d{axis}": column.astype(float) for axis, column in zip(AXES, turned(moved, scene.angle).T, strict=False)
    }


def with_link_features(detections: Detections, links: Links, columns: dict[str, Array]) -> Detections:
    """A link's values stand at its later point. A point's regime is that of the step into it, or else out of it."""
    features = {}
    for name, values in {"link_probability": links.probability, **columns}.items():
        features[name] = np.full(len(detections), np.nan)
        features[name][links.target] = values
    regime, is_step = np.full(len(detections), -1, np.int8), np.isnan(links.division)
    for rows in (links.source, links.target):
        regime[rows[is_step]] = links.regime[is_step]
    features = {"link_probability": features.pop("link_probability"), "regime": regime, **features}
    units = {name: detections.calibration.length_unit for name in columns if name.startswith("field_")}
    return detections.with_features(features, units)
