"""Chooses among a detector's settings by how well their objects persist."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from trackkit.api import Trial

Setting = TypeVar("Setting")
# More objects are worth having if this share of them persist. Pieces and texture stay below it.
_WORTHWHILE = 0.6
_LEAST, _LEAST_RISE, _NEARLY = 0.75, 0.06, 0.7
# Below the first no setting helps, and above the second nothing is left to gain. So the others are not tried.
_HOPELESS, _ENOUGH = 0.3, 0.9


def most_persistent(
    settings: Iterable[Setting], tried: Callable[[Setting], Trial | None]
) -> tuple[Setting, Trial | None]:
    """The first setting is that which the single frames suggest. Another must persist clearly better."""
    first, *others = settings
    own = tried(first)
    if own is None or not _HOPELESS < own.persistence < _ENOUGH:
        return first, own
    best = first, own
    for setting in others:
        trial = tried(setting)
        # A few bright objects always persist well, so there must also be nearly as much of them.
        if (
            trial is not None
            and trial.persistence > max(best[1].persistence + _LEAST_RISE + 2 / (len(own) + 1), _LEAST)
            and trial.gain(_WORTHWHILE) >= _NEARLY * own.gain(_WORTHWHILE)
        ):
            best = setting, trial
        if best[1].persistence >= _ENOUGH:
            break
    return best
