"""Faults of a segmentation that look like divisions: a mask cut in two for a frame, and two that were fused."""

import attrs
import numpy as np

from trackkit.api import Array, Context, near_pairs
from trackkit_plugins.linkers.auto.inference.decoding import Links
from trackkit_plugins.linkers.auto.scene.points import Scene

_MANY = 0.2


def without_fragments(links: Links, scene: Scene, context: Context) -> Links:
    found = np.isfinite(links.division).sum() // 2
    place = np.repeat(np.arange(len(scene.bounds) - 1), np.diff(scene.bounds))
    has_ended = (np.bincount(links.source, minlength=len(scene)) == 0) & (place < place[-1])
    links = _doubting(links, has_ended[links.target])
    step = scene.position[links.target] - _expected(scene, place, links.source)
    is_mother_fused = _is_fused(links, step, scene, place, np.flatnonzero(has_ended))[links.source]
    # Of two cells that part again, the one that is nearer to the fused mask keeps its track.
    length, longest = np.linalg.norm(step, axis=1), np.zeros(len(scene))
    np.maximum.at(longest, links.source, length)
    links = _doubting(links, is_mother_fused, length == longest[links.source])
    if (undone := found - np.isfinite(links.division).sum() // 2) > _MANY * found:
        context.warn(
            f"{undone:,} of {found:,} divisions look like cells that were cut in two or fused, and were left out. With "
            "so many faults in the segmentation, more of the others are wrong than their probabilities say: check "
            "them in the report, or mend the masks."
        )
    return links


def _doubting(links: Links, has_sign: Array, is_lesser: Array | bool = True) -> Links:
    """Divisions with a sign of a fault are as likely as that sign is among other links. Unlikely ones are undone."""
    is_daughter = np.isfinite(links.division)
    expected = (has_sign[~is_daughter].sum() + 1) / (np.count_nonzero(~is_daughter) + 1) * np.count_nonzero(is_daughter)
    is_faulty = is_daughter & has_sign
    trust = min((expected + 2) / (np.count_nonzero(is_faulty) + 1), 1)
    is_suspect = np.isin(links.source, links.source[is_faulty])
    links = attrs.evolve(links, division=np.where(is_suspect, trust * links.division, links.division))
    return links if trust > 0.5 else links.take(~(is_faulty & is_lesser)).with_whole_divisions()


def _expected(scene: Scene, place: Array, rows: Array) -> Array:
    """Where these points should be a frame later."""
    moved = scene.position[rows] + scene.drift[place[rows] + 1] - scene.drift[place[rows]]
    return moved if scene.flow is None else moved + scene.flow.displacement[rows, 0]


def _is_fused(links: Links, step: Array, scene: Scene, place: Array, ended: Array) -> Array:
    """Points that lie about halfway between where their own track and one that just ended should be.

    So far from both, such a point may also have been left without a link.
    """
    at = scene.position[links.target]
    link, _, miss = near_pairs(
        place[links.target] - 1, at + step, place[ended], _expected(scene, place, ended), limit=1
    )
    is_fused = place > 0
    is_fused[links.target] = False
    is_fused[links.target[link]] = miss < 1.5 * np.linalg.norm(step[link], axis=1)
    return is_fused
