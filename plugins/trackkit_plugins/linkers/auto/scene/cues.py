"""A cue that is ready to score the candidates of one movie."""

from typing import Any

import attrs
import numpy as np

from trackkit.api import Array, Cue, TrackkitError


@attrs.frozen(eq=False)
class PreparedCue:
    """A cue, and what it prepared for the whole movie."""

    cue: Cue
    prepared: Any

    def on_links(self, source: Array, target: Array) -> Array:
        return self._table(self.cue.score(self.prepared, source, target), len(source))

    def on_divisions(self, mother: Array, one: Array, other: Array) -> Array:
        return self._table(self.cue.score_divisions(self.prepared, mother, one, other), len(mother))

    def _table(self, scores: Array, count: int) -> Array:
        scores = np.asarray(scores, float)
        if scores.ndim not in (1, 2) or len(scores) != count:
            raise TrackkitError(f"The {self.cue.title()} gave scores of shape {scores.shape} for {count} candidates.")
        return scores[:, None] if scores.ndim == 1 else scores
