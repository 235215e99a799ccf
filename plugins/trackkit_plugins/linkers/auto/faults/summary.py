"""The faults and their mending, in plain words."""

import numpy as np

from trackkit.api import Context, Detections, near_pairs
from trackkit_plugins.linkers.auto.faults.mending import MENDED
from trackkit_plugins.linkers.auto.faults.weighing import Faults
from trackkit_plugins.linkers.auto.inference.decoding import Links

_MANY = 0.2
_MOST_NAMED = 5
_SISTERLY = 1.6
"""A third daughter lies within this separation of her sister, and within this ratio of her size."""
_DONE = {
    "joined": "were joined from pieces",
    "cut": "were cut out of fused masks",
    "filled": "were added where a mask was missing",
    "spurious": "are marked as probably no cell",
}


def tell_faults(faults: Faults, links: Links, points: Detections, context: Context) -> None:
    found = int(np.sum(faults.splits.as_linked == 0))
    mothers = links.source[np.isfinite(links.division)]
    if undone := int(np.sum((faults.splits.as_linked == 0) & ~np.isin(faults.splits.whole, mothers))):
        text = (
            f"{undone:,} of {found:,} divisions look like false masks, or ones cut in two or fused, and were left out."
        )
        if undone > max(_MANY * found, 2):
            context.warn(f"{text} With so many faults in the segmentation, check the others in the report.")
        else:
            context.note(text)
    if faults.merge.any():
        chance = faults.merge[faults.merge > 0.5]
        context.note(f"About {(1 - chance).sum():.0f} of the {len(chance):,} merges are expected to be wrong.")
    if len(thirds := _third_daughters(faults, links)):
        places = (
            f"({', '.join(f'{value:.4g}' for value in points.position[row])}) in frame {points.frame[row]}"
            for row in thirds[:_MOST_NAMED]
        )
        context.note(
            f"{len(thirds):,} divisions seem to have a third daughter, which was left as a track with no mother. "
            f"Look at {', '.join(places)}."
        )


def _third_daughters(faults: Faults, links: Links) -> np.ndarray:
    """New tracks beside two daughters of their own size, where the three make up the mother better than the two."""
    cells, daughters = faults.cells, links.take(np.isfinite(links.division))
    born = np.flatnonzero((cells.lag_in == 0) & (cells.next >= 0) & (faults.false < 0.5))
    new, link, _ = near_pairs(
        cells.frame[born],
        cells.position[born],
        cells.frame[daughters.target],
        cells.position[daughters.target],
        limit=1,
    )
    third, sister, mother = born[new], daughters.target[link], daughters.source[link]
    two = np.bincount(daughters.source, cells.size[daughters.target], len(cells))[mother] / cells.size[mother]
    is_better = np.abs(np.log(two + cells.size[third] / cells.size[mother])) < np.abs(np.log(two))
    is_alike = np.abs(np.log(cells.size[third] / cells.size[sister])) < np.log(_SISTERLY)
    return third[is_better & is_alike & (cells.separation(third, sister) < _SISTERLY)]


def describe_mending(points: Detections) -> str:
    counts = {done: np.count_nonzero(points.features[MENDED] == mark) for mark, done in _DONE.items()}
    if not any(counts.values()):
        return ""
    parts = ", ".join(f"{count:,} {done}" for done, count in counts.items() if count)
    return f"Of the points, {parts} (column '{MENDED}'). To keep the masks as they are, add --set linker.mend=false."
