"""The record of how a result came about."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

STORED_MASKS = "stored_masks"
"""The key, in a stage's `unsaved`, of the masks that its store held."""


class _Unsaved(dict[str, Any]):
    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Open files cannot be pickled."""
        return _Unsaved, ()


@attrs.frozen(kw_only=True, eq=False)
class Stage:
    """One component's run: what it was, how it was set, what it learned and what it gave."""

    role: str
    name: str
    package: str = ""
    version: str = ""
    parameters: Mapping[str, Any] = attrs.field(factory=dict)
    learned: Mapping[str, Any] = attrs.field(factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    result: Any = attrs.field(default=None, repr=False)
    """Detections, Tracks, an analyzer's DataFrame or an evaluator's scores; None for a movie."""
    unsaved: dict[str, Any] = attrs.field(factory=_Unsaved, converter=_Unsaved, repr=False)
    """What lasts only as long as this process: the stage's images."""


def learned_by(history: Iterable[Stage]) -> dict[str, Any]:
    """All learned values; of two with one name, the later."""
    return {name: value for stage in history for name, value in stage.learned.items()}
