"""Were the true links and divisions found?"""

import numpy as np

from trackkit.api import Array, Context, Evaluator, Tracks, component, images_of, parameter
from trackkit_plugins.evaluators._pairing import covering_rows, paired_by_distance
from trackkit_plugins.evaluators._scores import precision_recall

# The Cell Tracking Challenge's prices of mending a result (Matula et al. 2015). Any other operation costs 1.
_SPLIT_POINT, _ADD_POINT, _ADD_EDGE = 5, 10, 1.5


@component("lineage")
class LineageScores(Evaluator):
    """Edge F1, division F1, and the Cell Tracking Challenge's DET, LNK and TRA."""

    gate: float | None = parameter(
        default=None,
        at_least=0,
        unit="length",
        help="Without masks, farthest apart that two points are one; else the median true step.",
    )
    masks: bool | None = parameter(
        default=None, help="Pair cells by their masks, as the challenge does. By default, where both sides have masks."
    )

    def evaluate(self, truth: Tracks, result: Tracks, context: Context) -> dict[str, float]:
        covering = self._covering(truth, result, context)
        covered = np.bincount(covering[covering >= 0], minlength=len(result.detections))
        # A region that covers several cells is none of them.
        single = np.flatnonzero(np.append(covered, 0)[covering] == 1)
        true_row = np.full(len(covered), -1)
        true_row[covering[single]] = single

        (true_source, true_target), (source, target) = truth.links(), result.links()
        is_paired, count = (true_row[source] >= 0) & (true_row[target] >= 0), len(covering)
        keys = np.where(is_paired, true_row[source] * count + true_row[target], -1)
        _, right, true_right = np.intersect1d(keys, true_source * count + true_target, return_indices=True)
        changed = _is_parent_link(result, source, target)[right] != _is_parent_link(truth, *truth.links())[true_right]
        edge_cost = is_paired.sum() - len(right) + _ADD_EDGE * (len(true_source) - len(right)) + changed.sum()
        point_cost = (
            _SPLIT_POINT * (covered - 1).clip(0).sum() + _ADD_POINT * (covering < 0).sum() + (covered == 0).sum()
        )
        all_edges, all_points = _ADD_EDGE * len(true_source), _ADD_POINT * count

        ways, true_ways = np.bincount(source, minlength=len(covered)), np.bincount(true_source, minlength=count)
        mothers = np.flatnonzero((ways > 1) & (np.bincount(source[right], minlength=len(covered)) == ways))
        right_divisions = int(np.sum(true_ways[true_row[mothers]] == ways[mothers]))
        found_divisions, true_divisions = int(np.sum(ways > 1)), int(np.sum(true_ways > 1))
        divisions = precision_recall(right_divisions, found_divisions, true_divisions)
        return {
            "edge_f1": precision_recall(len(right), len(source), len(true_source))["f1"],
            **{f"division_{name}": value for name, value in divisions.items()},
            "det": _saved(point_cost, all_points),
            "lnk": _saved(edge_cost, all_edges),
            "tra": _saved(point_cost + edge_cost, all_points + all_edges),
            "true_divisions": true_divisions,
            "found_divisions": found_divisions,
        }

    def _covering(self, truth: Tracks, result: Tracks, context: Context) -> Array:
        """Each true point's found row, or −1."""
        by_masks = self.masks
        if by_masks is None:
            by_masks = self.gate is None and all(images_of(tracks).masks is not None for tracks in (truth, result))
        context.learn("masks", by_masks)
        if by_masks:
            context.note("Cells are paired by their masks.")
            return covering_rows(truth, result, context)
        true_row = paired_by_distance(truth, result, self.gate, context)
        covering = np.full(len(truth.detections), -1)
        covering[true_row[true_row >= 0]] = np.flatnonzero(true_row >= 0)
        if 0 < 2 * np.sum(covering >= 0) < min(len(covering), len(true_row)):
            context.warn(f"Most cells have no partner within {context.learned['gate']:.3g}. Check lineage.gate.")
        return covering


def _is_parent_link(tracks: Tracks, source: Array, target: Array) -> Array:
    """As the challenge's folder has them: a link to another track, even to an only child, or one across a gap."""
    frame = tracks.detections.frame
    frames_a_step = np.gcd.reduce(np.diff(np.unique(frame)))  # A table may hold only every fifth frame.
    return (tracks.track_id[source] != tracks.track_id[target]) | (frame[target] - frame[source] > frames_a_step)


def _saved(cost: float, from_nothing: float) -> float:
    """The share of the work of building the truth from nothing that the result saves."""
    return float(1 - min(cost, from_nothing) / from_nothing) if from_nothing else np.nan
