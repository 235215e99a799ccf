"""What the cues say of each candidate: how much likelier its scores are for a true link than for a rival."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.scene.cues import PreparedCue

_IN_DIVISIONS = " in divisions"


def _arrays(rows: Any) -> tuple[Array, ...]:
    return tuple(np.array(row, np.float64) for row in rows)


@attrs.frozen(eq=False)
class CueRatio:
    """Each row of `basis` combines the scores into a trait, whose bins between `edges` have these `ratios`."""

    basis: tuple[Array, ...] = attrs.field(converter=_arrays)
    edges: tuple[Array, ...] = attrs.field(converter=_arrays)
    ratios: tuple[Array, ...] = attrs.field(converter=_arrays)

    def __attrs_post_init__(self) -> None:
        for _, edges, ratios in zip(self.basis, self.edges, self.ratios, strict=True):
            if ratios.shape != (len(edges) + 1,) or not np.all(ratios > 0):
                raise ValueError("Each bin needs a positive ratio.")

    def ratio(self, scores: Array) -> Array:
        ratio = np.ones(len(scores))
        for row, edges, ratios in zip(self.basis, self.edges, self.ratios, strict=True):
            if row.shape == scores.shape[1:]:  # A model may come from points with other columns.
                trait = scores[:, row != 0] @ row[row != 0]
                ratio *= np.where(np.isfinite(trait), ratios[np.searchsorted(edges, trait)], 1)
        return ratio


class CueFactors(NamedTuple):
    """All cues' ratios together, for each edge and each pair."""

    for_links: Array
    for_divisions: Array


def scores_of(cues: tuple[PreparedCue, ...], source: Array, target: Array, pairs: Array) -> dict[str, Array]:
    """By the name under which their worth is kept. `source` and `target` are rows of the whole movie."""
    scores = {one.cue.name: one.on_links(source, target) for one in cues}
    if len(pairs):
        family = source[pairs[:, 0]], target[pairs[:, 0]], target[pairs[:, 1]]
        scores |= {one.cue.name + _IN_DIVISIONS: one.on_divisions(*family) for one in cues}
    return scores


def is_on_divisions(name: str) -> bool:
    return name.endswith(_IN_DIVISIONS)


def cue_factors_of(scores: Mapping[str, Array], known: Mapping[str, CueRatio], edges: int, pairs: Array) -> CueFactors:
    """A cue whose worth for divisions is unknown must not tip them, so they get the ratio of their better link."""
    ratios = {name: known[name].ratio(scores[name]) for name in scores if name in known}
    for_links, for_divisions = np.ones(edges), np.ones(len(pairs))
    for name, ratio in ratios.items():
        if is_on_divisions(name):
            for_divisions *= ratio
        else:
            for_links *= ratio
            if name + _IN_DIVISIONS not in ratios:
                for_divisions *= ratio[pairs].max(axis=1)
    return CueFactors(for_links, for_divisions)
