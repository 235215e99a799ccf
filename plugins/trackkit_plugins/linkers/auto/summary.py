"""The learned model and its result in plain words."""

import numpy as np

from trackkit.api import Array, Detections
from trackkit_plugins.linkers.auto.errors import ExpectedErrors
from trackkit_plugins.linkers.auto.inference.decoding import Links
from trackkit_plugins.linkers.auto.learning.checking import Control
from trackkit_plugins.linkers.auto.learning.criterion import CLOSE
from trackkit_plugins.linkers.auto.model.cue_ratios import is_on_divisions
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Scene, spacing_of
from trackkit_plugins.linkers.auto.selection import Selection

_WORTH_MENTIONING = 0.005
_PACKED = 0.6
_MOSTLY_NOISE = 0.8
_MOST_NAMED = 8
UNRELATED = (
    "The points of one frame say nothing about those of the next, so no links were made. They are noise, "
    "or the movie is too dense or too slowly sampled to be tracked."
)


def many_in_doubt(errors: ExpectedErrors) -> str:
    remedy = "keep only the sure links with --set linker.min_probability=0.9."
    if errors.noise_share > _MOSTLY_NOISE:
        return (
            f"About {errors.wrong_share:.0%} of the links are in doubt, mostly because their points may belong to no "
            "track. Many detections look like noise, or last a single frame. Check them with `trackkit preview`; or "
            f"{remedy}"
        )
    return (
        f"This movie is too dense or too slowly sampled to be tracked well: about {errors.wrong_share:.0%} of its "
        f"links are in doubt. Record faster or label fewer particles; or {remedy}"
    )


def mass_ends(frames: Array, shares: Array) -> str:
    return (
        f"Many tracks end at once in {_named(frames)}: up to {shares.max():.0%} of them. Look at the movie there. If "
        "the same objects go on, their tracks were cut, and the share of whole tracks is lower than predicted."
    )


def repeats(frames: Array) -> str:
    return f"The points of the frame before are shown again in {_named(frames)}. They were joined to their originals."


def _named(frames: Array) -> str:
    """Such as 'frames 3, 7 to 9 and 12'."""
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_NAMED]]
    if len(runs) > _MOST_NAMED:
        names.append(f"{sum(map(len, runs[_MOST_NAMED:])):,} more")
    return f"frame{'s' * (len(frames) > 1)} {', '.join(names[:-1])}{' and ' * (len(names) > 1)}{names[-1]}"


def close_choices(selection: Selection, links: Links) -> list[str]:
    divisions = selection.divisions
    lines: list[str] = []
    if selection.is_reused:
        return lines
    if selection.model.division is None and divisions.count and np.isnan(links.division).all():
        lines.append(
            f"Divisions were considered and left out{', but it was close' * (divisions.lead > -CLOSE)}. "
            "If these objects do divide, add --set linker.divisions=true."
        )
    elif 0 < divisions.lead < CLOSE:
        lines.append(
            "Divisions were kept, but it was close. If these objects do not divide, add --set linker.divisions=false."
        )
    if 0 < selection.field_lead < CLOSE:
        lines.append("The displacement field was kept, but it was close. To go without, add --set linker.drift=false.")
    elif -CLOSE < selection.field_lead <= 0:
        lines.append("A displacement field was considered and left out, but it was close.")
    return lines


def expectations(errors: ExpectedErrors, links: Links) -> list[str]:
    return [
        f"About {errors.wrong_share:.1%} of the {len(links.source):,} links are expected to be wrong, and about "
        f"{errors.lost_links:,.0f} true links to be missing.",
        f"About {errors.whole_share:.0%} of the tracks are expected to be whole.",
    ]


def misfit(control: Control) -> str:
    return (
        "The model does not fit, so its probabilities are too high. With the tracks scattered in time, "
        f"{control.false_share:.0%} of its links join unrelated points where it expects {control.expected_share:.0%}, "
        f"and the mean squared step changes by {control.inflation:+.0%}. The points may gather on fine structures, or "
        "hold false detections. Try --set linker.max_radius=LONGEST_STEP, --set linker.max_gap=0, or a stricter "
        "detection."
    )


def regime_names(model: Model, unit: str) -> list[str]:
    scale = np.sqrt(model.scale[0] * model.scale[1])
    return [
        f"directed at about {speed * scale:.3g} {unit} a frame"
        if is_directed
        else f"{'jiggling' if memory < -0.25 else 'diffusing'} by about {jitter * scale:.3g} {unit} an axis and frame"
        for is_directed, speed, memory, jitter in zip(
            model.is_directed, model.speed, model.memory, model.jitter, strict=True
        )
    ]


def describe(model: Model, scene: Scene, links: Links, points: Detections) -> list[str]:
    """Every count and share is that of the links that are written."""
    lines = [*_motion(model, scene, links, points.calibration.length_unit), *_turnover(scene, links, points)]
    lines += _odd_frames(scene, points)
    if cues := [name for name in model.cues if not is_on_divisions(name)]:
        lines.append(f"Objects are also told apart by {' and '.join(cues)}.")
    if model.error_variance:
        lines.append("Each point's own localisation error is allowed for.")
    lines = [f"  {line}" for line in lines]
    if model.division or np.isfinite(links.division).any():
        chance = links.division[np.isfinite(links.division)]
        lines.append(
            f"About {(1 - chance).sum() / 2:.0f} of the {len(chance) // 2:,} divisions are expected to be wrong."
        )
        if model.division and model.division.separation > _PACKED * spacing_of(
            points.frame, points.position / model.scale
        ):
            lines.append(
                "  Take that as a least number. Sisters lie about as far apart as any neighbours, and among such "
                "packed cells two or three times as many divisions tend to be wrong."
            )
    return lines


def _odd_frames(scene: Scene, points: Detections) -> list[str]:
    conditions, frames = scene.conditions, points.frame[scene.bounds[:-1]]
    jolted = np.array([jolt.place for jolt in conditions.jolts], int)
    stirred = np.setdiff1d(np.flatnonzero(conditions.stir), jolted)
    lines = []
    if len(jolted):
        lines.append(f"The sample jolts on the way to {_named(frames[jolted + 1])}, which was allowed for.")
    if len(stirred):
        lines.append(f"Steps are unusually long on the way to {_named(frames[stirred + 1])}, which was allowed for.")
    if conditions.is_blurred.any():
        lines.append(
            f"Up to {1 - conditions.detection.min():.0%} of the objects are missed in "
            f"{_named(frames[conditions.is_blurred])}. Their tracks may go on afterwards."
        )
    return lines


def _motion(model: Model, scene: Scene, links: Links, unit: str) -> list[str]:
    names, regime = regime_names(model, unit), links.regime[np.isnan(links.division)]
    usage = np.bincount(regime, minlength=model.regimes) / max(len(regime), 1)
    by_usage = [regime for regime in np.argsort(-usage) if usage[regime] > _WORTH_MENTIONING]
    lines = [f"{usage[regime]:.0%} of steps: {names[regime]} (regime {regime})" for regime in by_usage]
    relative = model.scale / model.scale[0]
    if np.abs(np.log(relative)).max() > 0.2:
        lines.append(f"Steps along the axes compare as {' : '.join(f'{ratio:.2g}' for ratio in relative)}.")
    if scene.flow is not None:
        moves = np.diff(scene.drift, axis=0, append=scene.drift[-1:]).repeat(np.diff(scene.bounds), axis=0)
        size = np.linalg.norm((moves + scene.flow.displacement[:, 0])[: scene.bounds[-2]], axis=1)
        lines.append(
            f"The sample bends or flows: a displacement field moves points by about {np.median(size):.3g} {unit} a "
            f"frame, and up to {np.quantile(size, 0.99):.3g}. The steps above are within it."
        )
    elif scene.drift.any():
        size = np.linalg.norm(np.diff(scene.drift, axis=0), axis=1)
        lines.append(f"All points move together by about {size.mean():.3g} {unit} a frame.")
    if not np.array_equal(scene.timeline.time, scene.timeline.tick):
        lines.append("The time stamps are uneven, and were used; 'a frame' above is their median interval.")
    return lines


def _turnover(scene: Scene, links: Links, points: Detections) -> list[str]:
    has_in, has_out = (np.bincount(rows, minlength=len(scene)) > 0 for rows in (links.target, links.source))
    # A faint candidate that is in no track is never written.
    is_written = has_in | has_out | (points.features.get("faint", 0) == 0)
    frames = max(int(scene.timeline.rank[-1]), 1)
    begin, end = (~has_in & has_out)[scene.bounds[1] :].sum(), (has_in & ~has_out)[: scene.bounds[-2]].sum()
    lines = [
        f"Each frame, about {_rounded(begin / frames)} tracks begin and {end / max(has_in.sum(), 1):.1%} end; "
        f"{np.sum(is_written & ~has_in & ~has_out) / max(is_written.sum(), 1):.0%} of the points belong to no track."
    ]
    rank = np.repeat(scene.timeline.rank, np.diff(scene.bounds))
    missed = rank[links.target] - rank[links.source] - 1
    if missed.any():
        share = np.mean(missed > 0)
        lines.append(f"{share:.{0 if share > 0.02 else 1}%} of links skip frames, at most {missed.max()} in a row.")
    return lines


def _rounded(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"
