"""What a run leaves behind: values in the store, the summary, and the columns of the tracks."""

import numpy as np

from trackkit.api import AXES, Array, Context, Detections
from trackkit_plugins.linkers.auto import summary
from trackkit_plugins.linkers.auto.errors import ExpectedErrors
from trackkit_plugins.linkers.auto.inference.decoding import Links
from trackkit_plugins.linkers.auto.scene.axes import turned
from trackkit_plugins.linkers.auto.scene.points import Scene
from trackkit_plugins.linkers.auto.selection import Selection


def record(
    selection: Selection, scene: Scene, points: Detections, links: Links, errors: ExpectedErrors, context: Context
) -> None:
    model, unit, frames = selection.model, points.calibration.length_unit, points.frame[scene.bounds[:-1]]
    context.learn("model", {**model.to_plain(), "length_unit": unit})
    context.learn("regimes", summary.regime_names(model, unit))
    context.learn("expected_wrong_share", errors.wrong_share)
    context.learn("expected_lost_links", errors.lost_links)
    context.learn("expected_whole_share", errors.whole_share)
    if model.division is not None:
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
    lines = summary.describe(model, scene, links, points) + summary.close_choices(selection)
    for line in lines + summary.expectations(errors, links):
        context.note(line)


def field_columns(scene: Scene, links: Links) -> dict[str, Array]:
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
