"""The cue role."""

from abc import ABC, abstractmethod
from typing import Any

from trackkit.components.component import Component
from trackkit.components.context import Context
from trackkit.data.arrays import Array
from trackkit.data.detections import Detections


class Cue(Component, ABC):
    """Evidence for a link beside the motion, such as appearance. The linker learns what its scores are worth.

    A score is any number that tends to differ between true links and false ones: it needs no scale and no sign. NaN
    means no opinion. Each candidate may get one score, or a row of several.
    """

    role = "cue"

    def prepare(self, detections: Detections, context: Context) -> Any:
        """Work that is done once for the movie; `score` is handed the result. None if the cue has nothing to say."""
        return detections

    @abstractmethod
    def score(self, prepared: Any, source: Array, target: Array) -> Array:
        """Of each candidate link between these rows of the detections. It is called many times, on threads."""

    def score_divisions(self, prepared: Any, mother: Array, one: Array, other: Array) -> Array:
        """Of each candidate division; by default, the mean of its two links' scores."""
        return (self.score(prepared, mother, one) + self.score(prepared, mother, other)) / 2

    def proposed_links(self, prepared: Any) -> tuple[Array, Array] | None:
        """Source and target rows of the links that the cue alone would make, if it can.

        The linker tries them as one more start, which helps where the motion alone leads it astray.
        """
        return None
