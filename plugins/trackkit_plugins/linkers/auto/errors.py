"""How many errors the probabilities lead one to expect, and where many tracks end at once."""

import attrs
import numpy as np

from trackkit.api import Array, compiled
from trackkit_plugins.linkers.auto.inference.decoding import Ends, Links
from trackkit_plugins.linkers.auto.scene.points import Scene

_SURE = 0.9
_FEWEST = 3
_MANY = 0.2
"""Of a frame's tracks, beyond the usual share."""
_SIGNIFICANT = 7.0
"""A log likelihood ratio that chance gives in fewer than one movie of a thousand."""


@attrs.frozen
class ExpectedErrors:
    wrong_share: float
    lost_links: float
    """True links that were not made: all that are expected, less the made ones that are right."""
    whole_share: float
    """Of the tracks of two points or more: those with every link right, and nothing lost at either end."""
    noise_share: float
    """Of the doubt in the links: what is about whether a point has a link at all, and not about which one."""


def expected_errors(links: Links, ends: Ends) -> ExpectedErrors:
    count, is_step, probability = len(ends.starts), np.isnan(links.division), links.probability.astype(np.float32)
    doubt = 1 - probability
    unlinked = np.minimum(np.maximum(ends.starts[links.target], ends.stops[links.source]), doubt).sum(dtype=float)
    previous, sureness = np.full(count, -1, links.source.dtype), ends.starts.astype(np.float32)
    previous[links.target], sureness[links.target] = links.source, probability
    daughters = links.take(~is_step)
    previous[daughters.target], sureness[daughters.target] = -1, np.sqrt(daughters.division)
    _multiply_along(previous, sureness)
    is_last = previous >= 0
    is_last[links.source[is_step]] = False
    last = ends.stops.copy()
    last[daughters.source] = daughters.division
    return ExpectedErrors(
        wrong_share=links.wrong_share,
        lost_links=max(count - float(ends.starts.sum(dtype=float) + links.probability.sum()), 0),
        whole_share=float(sureness[is_last].astype(float) @ last[is_last] / max(is_last.sum(), 1)),
        noise_share=float(unlinked / (doubt.sum(dtype=float) or 1)),
    )


@compiled
def _multiply_along(previous: Array, values: Array) -> None:
    for point in range(len(previous)):
        if previous[point] >= 0:
            values[point] *= values[previous[point]]


def mass_ends(links: Links, scene: Scene, lags: int) -> tuple[Array, Array]:
    """The frames after which far more tracks end than usual, as places, and the share that ends in each."""
    has_in, has_out = np.zeros((2, len(scene)), bool)
    has_in[links.target], has_out[links.source] = links.probability > _SURE, True
    alive, ended = (np.add.reduceat(flag, scene.bounds[:-1], dtype=int)[:-1] for flag in (has_in, has_in & ~has_out))
    share, usual = ended / np.maximum(alive, 1), (ended.sum() + 1) / (alive.sum() + 2)
    # The odd frames themselves must not raise the usual share.
    is_usual = share <= usual + _MANY
    usual = (ended[is_usual].sum() + 1) / (alive[is_usual].sum() + 2)
    kept = share.clip(1e-9, 1 - 1e-9)
    surprise = alive * (kept * np.log(kept / usual) + (1 - kept) * np.log((1 - kept) / (1 - usual)))
    surprise -= np.log(len(alive))
    places = np.flatnonzero((share > usual + _MANY) & (surprise > _SIGNIFICANT) & (ended >= _FEWEST))
    places = places[places < len(alive) + 1 - lags]  # Near the movie's end, a track that blinks cannot return.
    return places, share[places]
