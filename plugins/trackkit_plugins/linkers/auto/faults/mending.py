"""Changes the points as the probable faults call for, or else only their links."""

import attrs
import numpy as np

from trackkit.api import Array, Context, Detections, measure_regions
from trackkit_plugins.linkers.auto.faults.weighing import Faults
from trackkit_plugins.linkers.auto.inference.decoding import Links

MENDED, JOINED_LABELS = "mended", "joined_labels"
SIZES = ("area", "volume")
_PROOF = 0.97
"""Nothing is mended unless one fault is this sure. Good masks of packed cells have a few doubtful ones."""
_PROBABLE, _WORTH_MENDING, _SURE = 0.5, 0.7, 0.9


def sizes_of(points: Detections) -> Array | None:
    size = points.features.get(SIZES[points.dimensions - 2])
    return size.astype(float) if size is not None and size.dtype.kind in "iuf" and np.all(size > 0) else None


def can_be_mended(points: Detections, context: Context) -> bool:
    label = points.features.get("label")
    return (
        label is not None and label.dtype.kind in "iuf" and sizes_of(points) is not None and context.masks is not None
    )


def mended_points(points: Detections, faults: Faults, context: Context) -> Detections | None:
    """With pieces joined and fused masks cut; None if there is nothing to mend."""
    cells, spells = faults.cells, faults.spells
    if faults.chance.max(initial=0) < _PROOF:
        return None
    is_gone, parts = np.zeros(len(points), bool), []
    for spell in sorted(
        np.flatnonzero(faults.chance > _WORTH_MENDING).tolist(), key=lambda spell: -faults.chance[spell]
    ):
        rows = [spells.start[spell]]
        for _ in range(spells.frames[spell] - 1):
            rows.append(cells.next[rows[-1]])
        masks = np.array(rows)
        if not is_gone[masks].any():  # Where two faults meet, the next round takes the other.
            is_gone[masks] = True
            parts.append(
                _cut(points, masks[:, 0], faults, spell)
                if spells.is_fused[spell]
                else _joined(points, masks, cells.size)
            )
    if not parts:
        return None
    changed = Detections.concatenate([points.take(np.flatnonzero(~is_gone)), *parts])
    return _measured(changed.take(np.argsort(changed.frame, kind="stable")), context)


def _joined(points: Detections, pairs: Array, sizes: Array) -> Detections:
    """It goes under its larger piece's label."""
    size = sizes[pairs]
    whole, share = (
        points.take(pairs[np.arange(len(pairs)), size.argmax(axis=1)]),
        size / size.sum(axis=1, keepdims=True),
    )
    known = points.features.get(JOINED_LABELS, np.full(len(points), ""))
    labels = [
        sorted(
            {
                int(label)
                for row in pair
                for label in (known[row].split(";") if known[row] else [points.features["label"][row]])
            }
        )
        for pair in pairs
    ]
    features = {
        name: (column[pairs] * share).sum(axis=1)
        for name, column in points.features.items()
        if name.startswith("intensity") and column.dtype.kind == "f"
    }
    features[MENDED] = np.full(len(pairs), "joined")
    features[JOINED_LABELS] = np.array([";".join(map(str, each)) * (len(each) > 1) for each in labels], object)
    return attrs.evolve(whole, position=(points.position[pairs] * share[..., None]).sum(axis=1)).with_features(features)


def _cut(points: Detections, rows: Array, faults: Faults, spell: int) -> Detections:
    """The two cells lie in the mask as they lay before and after it, and pass evenly from the one to the other."""
    merge, split = faults.spells.merge[spell], faults.spells.split[spell]
    ends = [junctions.pieces[row] for junctions, row in ((faults.merges, merge), (faults.splits, split)) if row >= 0]
    before, after = (
        points.position[pair] - faults.cells.centre(pair[None], points.position) for pair in (ends[0], ends[-1])
    )
    after = after[::-1] if np.sum(before * after) < 0 else after
    progress = (np.arange(1, len(rows) + 1) / (len(rows) + 1))[:, None, None]
    position = points.position[rows, None] + (1 - progress) * before + progress * after
    halves = attrs.evolve(points.take(rows.repeat(2)), position=position.reshape(-1, points.dimensions))
    return halves.with_features({MENDED: np.full(len(halves), "cut")})


def _measured(points: Detections, context: Context) -> Detections:
    """The mended points take the places, sizes and shapes of their new masks. One that gets no pixel goes."""
    masks, voxel = context.painted(points, 1 + np.arange(len(points))), points.calibration.voxel(points.dimensions)
    position, is_mended = points.position.copy(), points.features[MENDED] != ""
    factors = dict.fromkeys(SIZES, voxel.prod()) | {"major_axis": voxel[0], "minor_axis": voxel[0], "orientation": 1}
    features = {name: points.features[name].astype(float) for name in factors if name in points.features}
    is_kept = ~is_mended
    for frame in context.progress(np.unique(points.frame[is_mended]).tolist(), "Mending masks"):
        image = masks[frame]
        centre, found, _ = measure_regions(image * np.append(False, is_mended)[image], points.calibration)
        rows = found["label"] - 1
        position[rows], is_kept[rows] = centre * voxel, True
        for name in features.keys() & found.keys():
            features[name][rows] = found[name] * factors[name]
    return attrs.evolve(points, position=position, features={**points.features, **features}).take(
        np.flatnonzero(is_kept)
    )


def believed_links(links: Links, faults: Faults, may_undo: bool) -> Links:
    """A division is as sure as it is no fault. Of an improbable one, the likelier link stays. True merges are added."""
    cells, splits = faults.cells, faults.splits
    belief = np.ones(len(cells))
    belief[splits.whole] = faults.division
    links = attrs.evolve(links, division=links.division * belief[links.source])
    sureness = np.ones(len(cells))
    sureness[links.source] = links.division
    undone = np.flatnonzero(
        (splits.as_linked == 0)
        & (np.nan_to_num(sureness[splits.whole]) < _PROBABLE)
        & (faults.division < _SURE)
        & may_undo
    )
    fits = [
        cells.link_density(splits.whole[undone], pieces) * (1 - faults.false[pieces])
        for pieces in splits.pieces[undone].T
    ]
    links = links.take(~np.isin(links.target, splits.pieces[undone, np.argmin(fits, axis=0)])).with_whole_divisions()
    links = _with_new_divisions(links, faults)
    merges, chance = faults.merges.take(faults.merge > _PROBABLE), faults.merge[faults.merge > _PROBABLE].repeat(2)
    links = links.take(~np.isin(links.source, merges.pieces) & ~np.isin(links.target, merges.whole))
    return links.joined(attrs.evolve(Links.certain(merges.pieces.ravel(), merges.whole.repeat(2)), probability=chance))


def _with_new_divisions(links: Links, faults: Faults) -> Links:
    """Those that the sizes make nearly sure."""
    splits, is_new = faults.splits, (faults.splits.as_linked > 0) & (faults.division > _SURE)
    if not faults.cells.has_sizes or not faults.has_divisions:
        return links
    new, chance = splits.take(is_new), faults.division[is_new].repeat(2)
    links = links.take(~np.isin(links.source, new.whole) & ~np.isin(links.target, new.pieces))
    added = Links.certain(new.whole.repeat(2), new.pieces.ravel())
    return links.joined(attrs.evolve(added, probability=chance, division=chance))


def with_gaps_filled(points: Detections, links: Links) -> tuple[Detections, Links, Array]:
    """Adds a point in each frame that a link skips. Also gives each new link's row among the old ones."""
    frames = np.unique(points.frame)
    before, after = (np.searchsorted(frames, points.frame[rows]) for rows in (links.source, links.target))
    count = after - before
    link = np.repeat(np.arange(len(count)), count)
    place = np.arange(len(link)) - (np.cumsum(count) - count)[link] + 1
    is_added = place < count[link]
    source, target, frame = (
        links.source[link[is_added]],
        links.target[link[is_added]],
        frames[(before[link] + place)[is_added]],
    )
    progress = ((frame - points.frame[source]) / (points.frame[target] - points.frame[source]))[:, None]
    times = points.times[np.searchsorted(points.frame, frame)]
    added = attrs.evolve(
        points.take(source),
        frame=frame,
        position=(1 - progress) * points.position[source] + progress * points.position[target],
        time=None if points.time is None else times,
    )
    unknown = {
        name: np.full(len(added), np.nan)
        for name, column in added.features.items()
        if column.dtype.kind == "f" and name not in SIZES
    }
    marks = {
        "label": np.zeros(len(added), int),
        MENDED: np.full(len(added), "filled"),
        JOINED_LABELS: np.full(len(added), ""),
    }
    added = attrs.evolve(
        added,
        features=dict(added.features)
        | unknown
        | {name: column for name, column in marks.items() if name != JOINED_LABELS or name in added.features},
    )
    if len(added):  # Analyzers leave out the points that this column marks.
        was = points.features.get("interpolated", np.zeros(len(points), bool))
        points, added = (
            points.with_features({"interpolated": was}),
            added.with_features({"interpolated": np.ones(len(added), bool)}),
        )
    filled = links.take(link)
    ends = np.where(is_added, len(points) + np.cumsum(is_added) - 1, filled.target)
    filled = attrs.evolve(filled, source=np.where(place == 1, filled.source, np.roll(ends, 1)), target=ends)
    return Detections.concatenate([points, added]) if len(added) else points, filled, link
