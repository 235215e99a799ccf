"""Decides whether the objects divide."""

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.learning.criterion import CLOSE, score
from trackkit_plugins.linkers.auto.learning.guess import with_first_divisions
from trackkit_plugins.linkers.auto.learning.regimes import simplest
from trackkit_plugins.linkers.auto.learning.stages import next_stage, refined, with_cues
from trackkit_plugins.linkers.auto.model.bins import INTERIOR
from trackkit_plugins.linkers.auto.scene.points import spacing_of

_BUDDING = 0.8
_ITERATIONS = 5
_UNRESOLVED = 1 / 3
"""Sisters that lie this close, in spacings of the points, may be two spots that were seen as one."""


@attrs.frozen(eq=False)
class Verdict:
    """The better fit, with the lead of divisions over none. That is −∞ if they explained nothing, and ∞ if untested."""

    fit: Fit
    lead: float
    count: int = 0
    """How many of the sample's points would probably divide."""


def with_divisions(fit: Fit, divisions: bool | None) -> Verdict:
    if divisions is False or (divisions is None and fit.gain_over_chance() < 0):
        return Verdict(fit, -np.inf)
    if not fit.model.cues:
        return _tried(fit, is_forced=bool(divisions))
    # Likelihoods under different cues cannot be compared.
    verdict = _tried(next_stage(fit, attrs.evolve(fit.model, cues={})), is_forced=bool(divisions))
    return attrs.evolve(verdict, fit=fit if verdict.fit.model.division is None else with_cues(verdict.fit))


def _tried(fit: Fit, is_forced: bool) -> Verdict:
    window, fates = fit.window, fit.beliefs.fates
    # Only starts that last: a lone point is clutter, or a piece of a mask.
    starts = np.flatnonzero((fates.starts - fates.alone > 0.5) & (window.since_start > 0))
    if not len(starts):
        starts = np.arange(len(window) * is_forced)
    if not len(starts):
        return Verdict(fit, -np.inf)
    # At the field's edge most new cells have walked in, and say nothing of how sisters lie. Among masks, though, the
    # inner ones are often debris, whose look would be learned. There they are only the second start.
    inner = starts[fit.turnover.bins.ring_behind[starts] == INTERIOR]
    if window.scene.has_masks or not len(inner):
        verdict = _tried_from(fit, starts, is_forced)
        if verdict.lead > 0 or len(inner) in (0, len(starts)):
            return verdict
    return _tried_from(fit, inner, is_forced)


def _tried_from(fit: Fit, starts: Array, is_forced: bool) -> Verdict:
    window = fit.window
    trial = next_stage(fit, with_first_divisions(fit.model, window, starts, lean=0))
    if is_forced or trial.log_likelihood > fit.log_likelihood - 2 * CLOSE:
        trial = max(trial, next_stage(fit, with_first_divisions(fit.model, window, starts, _BUDDING)), key=score)
    if not is_forced and trial.log_likelihood < fit.log_likelihood - CLOSE:
        return Verdict(fit, -np.inf)
    trial = refined(simplest(refined(trial)), stages=2)
    if is_forced:
        return Verdict(trial, np.inf)
    # The same motion without divisions, lest these get the credit for further learning.
    without = next_stage(trial, attrs.evolve(trial.model, division=None)).improved(_ITERATIONS)
    lead = score(trial) - max(score(fit), score(without))
    if lead > 0 and not window.scene.has_masks:  # Masks show their accidents one by one, as faults.
        lead = min(lead, _lead_over_accidents(trial))
    return Verdict(trial if lead > 0 else fit, float(lead), int(np.count_nonzero(trial.beliefs.fates.divides > 0.5)))


def _lead_over_accidents(fit: Fit) -> float:
    """Over a rival in which pairs part by accident: spots that overlapped, or steps that the model does not know.

    Accidents look the same when the movie is played backwards, but cells do not fuse. So of P partings forwards and J
    backwards, the rival expects as many of each, and the lead is P log(2P/(P+J)) + J log(2J/(P+J)) − ½ log(P+J).
    A tissue that renews itself looks alike both ways too, as a cell that leaves seems to fuse with its neighbour. There
    divisions begin most tracks, and sisters are no closer than other neighbours; no accident does both.
    """
    window, model, fates = fit.window, fit.model, fit.beliefs.fates
    assert model.division is not None
    births = np.bincount(window.moment, (fates.starts - fates.alone) * (window.since_start > 0))
    births = births.clip(max=np.quantile(births, 0.75) + 2).sum()  # A frame that cut many tracks does not count.
    spacing = spacing_of(window.frame, window.position / model.scale)
    if fates.divides.sum() > births and model.division.separation > _UNRESOLVED * spacing:
        return np.inf
    backwards = Fit(window.backwards(), model).improved(3, only_turnover=True)
    is_calm = ~window.scene.conditions.is_shaken
    parting = fates.divides @ is_calm[window.place] + 1e-9
    joining = min(backwards.beliefs.fates.divides @ is_calm[backwards.window.place - 1] + 1e-9, parting)
    both = parting + joining
    return float(sum(count * np.log(2 * count / both) for count in (parting, joining)) - np.log1p(both) / 2)
