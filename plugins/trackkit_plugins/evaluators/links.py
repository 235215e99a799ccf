"""Were the true links found?"""

import numpy as np

from trackkit.api import Array, Context, Evaluator, Tracks, component, parameter
from trackkit_plugins.evaluators._pairing import paired_by_distance
from trackkit_plugins.evaluators._scores import precision_recall, share


@component("links")
class Links(Evaluator):
    """Precision, recall and F1 of links, correct and wrong links, and the share of tracks that are whole."""

    gate: float | None = parameter(
        default=None,
        at_least=0,
        unit="length",
        help="Farthest apart that two points are one; else the median true step.",
    )

    def evaluate(self, truth: Tracks, result: Tracks, context: Context) -> dict[str, float]:
        true_source, true_target = truth.links()
        true_row = paired_by_distance(truth, result, self.gate, context)
        source, target = (true_row[rows] for rows in result.links())
        is_paired = (source >= 0) & (target >= 0)
        correct = _true_links_among(source[is_paired], target[is_paired], truth, (true_source, true_target))
        return {
            **precision_recall(correct, len(source), len(true_source)),
            "correct": share(correct, len(true_source)),
            "wrong": share(len(source) - correct, len(true_source)),
            "true_links": len(true_source),
            "found_links": len(source),
            "whole_tracks": share(_whole_tracks(truth, result, true_row), len(truth)),
        }


def _whole_tracks(truth: Tracks, result: Tracks, true_row: Array) -> int:
    """True tracks for which one found track holds all of their points, and none of another's."""
    is_paired = true_row >= 0
    true, found = (np.repeat(np.arange(len(tracks)), tracks.lengths) for tracks in (truth, result))
    true, found = true[true_row[is_paired]], found[is_paired]
    starts = np.flatnonzero((np.diff(true, prepend=-1) != 0) | (np.diff(found, prepend=-1) != 0))
    shared = np.diff(starts, append=len(true))
    return int(np.sum((shared == truth.lengths[true[starts]]) & (shared == np.bincount(found)[found[starts]])))


def _true_links_among(source: Array, target: Array, truth: Tracks, links: tuple[Array, Array]) -> int:
    is_step = (target == source + 1) & (truth.track_id[source] == truth.track_id[target])
    fork_source, fork_target = (rows[len(rows) - len(truth.graph) :] for rows in links)
    count = len(truth.detections)
    is_fork = np.isin((source * count + target)[~is_step], fork_source * count + fork_target)
    return int(is_step.sum() + is_fork.sum())
