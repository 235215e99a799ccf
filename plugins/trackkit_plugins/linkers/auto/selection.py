"""Chooses among whole models: with or without drift, time stamps, a field and divisions; new, plain or earlier."""

import copy
from collections.abc import Iterator

import attrs
import numpy as np

from trackkit.api import Array, Context, Detections
from trackkit_plugins.linkers.auto.field.drift import common_drift
from trackkit_plugins.linkers.auto.field.kriging import Scales
from trackkit_plugins.linkers.auto.field.search import Agreed, Followed, agreed_field, followed_field, is_ambiguous
from trackkit_plugins.linkers.auto.frames.survey import surveyed
from trackkit_plugins.linkers.auto.inference.decoding import Links, probable_links
from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.learning.criterion import CLOSE, FIELD_PRICE_A_POINT, price_of_a_regime, score
from trackkit_plugins.linkers.auto.learning.divisions import Verdict, with_divisions
from trackkit_plugins.linkers.auto.learning.regimes import simplest
from trackkit_plugins.linkers.auto.learning.stages import (
    beats_chance,
    completed,
    first_fit,
    plain_fit,
    refined,
    restarted,
    with_cues,
)
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.columns import stamped
from trackkit_plugins.linkers.auto.scene.points import Scene, Window, window_of

_CLEAR_LEAD_A_POINT = 0.5
_SMALL_LEAD_A_POINT = 0.02
_FIELD_ROUNDS = 5
_PATIENCE = 3000
_SAME_LINKS = 0.99


@attrs.frozen(eq=False)
class Selection:
    fit: Fit
    field: Agreed | Followed | None
    is_convincing: bool
    divisions: Verdict
    field_lead: float
    """Of the best field over none; −∞ if none was fitted, and ∞ if there are no links without it."""
    is_reused: bool = False

    @property
    def model(self) -> Model:
        return self.fit.model

    def without_divisions(self) -> "Selection":
        fit = copy.copy(self.fit)
        fit.model = attrs.evolve(fit.model, division=None)
        return attrs.evolve(self, fit=fit, divisions=attrs.evolve(self.divisions, lead=-np.inf))

    def scene(self, context: Context) -> Scene:
        """The whole movie, read as the sample was."""
        window = self.fit.window
        if self.field is None or len(window) == len(window.scene) == 1 + window.rows[-1]:
            return attrs.evolve(window.scene, flow=window.flow)
        return self.field.in_scene(window.scene, self.model, context)


def selected_fit(
    scene: Scene, points: Detections, sample: list[Array], may_move: bool, divisions: bool | None, context: Context
) -> Selection:
    drift = common_drift(points.frame, scene.position, scene.conditions.is_blurred) if may_move else scene.drift
    scenes = [surveyed(attrs.evolve(scene, drift=drift), context)]
    # Stirs and jolts were fitted on top of the drift, so its rival keeps the shifts of those frames.
    moves = np.diff(drift, axis=0, prepend=drift[:1]) * np.roll(scenes[0].conditions.is_shaken, 1)[:, None]
    if not np.allclose(moves.cumsum(axis=0), drift, rtol=1e-9, atol=0):
        scenes.append(attrs.evolve(scenes[0], drift=moves.cumsum(axis=0)))
    drifts = len(scenes)
    if (timeline := stamped(scene.timeline, points, scene.bounds)) is not None:
        scenes = [attrs.evolve(one, timeline=timeline) for one in scenes] + scenes
    windows = [window_of(one, sample) for one in scenes]
    plain = windows[drifts - 1]
    field: Agreed | Followed | None = None
    if may_move and (agreed := _agreed(windows[:drifts], context)) is not None:
        steadied, field = agreed
        flow, calm = field.in_window(steadied), attrs.evolve(steadied.scene, conditions=scene.conditions)
        windows = [
            attrs.evolve(one, flow=flow, scene=attrs.evolve(calm, timeline=one.scene.timeline))
            for one in windows
            if one.scene.drift is calm.drift
        ]
    searches = [lambda: completed(_best(list(map(first_fit, windows)))), lambda: plain_fit(plain)]
    fit, rival = context.map(lambda search: search(), searches, "Learning")
    if score(rival) > score(fit) + CLOSE:
        fit, field = completed(rival), None
    verdict = with_divisions(fit, divisions)
    for guided, followed in _guided_by_cues(plain) if may_move else ():
        if score((other := with_divisions(guided, divisions)).fit) > score(verdict.fit):
            verdict, field = other, followed
    fit, lead = with_cues(verdict.fit), -np.inf if field is None else np.inf
    if may_move and field is None:
        bent, scales, lead = _best_followed_field(fit)
        if scales is not None and lead > 0:
            field = Followed(fit.model, scales, _differ(fit, bent))
            fit = completed(bent)
            if fit.model.division is None:
                fit = (verdict := with_divisions(fit, divisions)).fit
    return Selection(fit, field, beats_chance(fit), verdict, lead)


def _guided_by_cues(window: Window) -> Iterator[tuple[Fit, Followed]]:
    """For each cue that proposes links, a fit under their field."""
    for one in window.scene.cues:
        if (ends := one.cue.proposed_links(one.prepared)) is not None:
            own = (np.searchsorted(window.rows, rows[np.isin(ends, window.rows).all(axis=0)]) for rows in ends)
            if (found := followed_field(window, Links.certain(*own))) is not None:
                yield completed(first_fit(attrs.evolve(window, flow=found[1]))), Followed(one.cue.name, found[0])


def _agreed(windows: list[Window], context: Context) -> tuple[Window, Agreed] | None:
    """The field that neighbours agree on, with or without the drift; sought only if nearness does not tell links."""
    if not all(map(is_ambiguous, windows)):
        return None
    # The drift is left out unless it clearly helps: in a bending sample it is only that of some part.
    trials = zip(windows, context.map(agreed_field, windows, "Learning"), strict=True)
    found = [(trial[0] - 0.05 * one.scene.drift.any(), one, trial[1]) for one, trial in trials if trial is not None]
    return max(found, key=lambda trial: trial[0])[1:] if found else None


def _best_followed_field(plain: Fit) -> tuple[Fit, Scales | None, float]:
    """The field and the links are refitted in turn, while that pays. Also gives the lead over no field.

    Each round starts from the first guess, whose wide regimes let links escape from a field that they misled.
    """
    latest, best, scales, points = plain, plain, None, len(plain.window)
    # A few points are quickly refitted, and their likelihood is too noisy to stop at its first fall.
    patience = min(_PATIENCE // points, _FIELD_ROUNDS)
    for _ in range(_FIELD_ROUNDS + patience):
        if (found := followed_field(plain.window, probable_links(latest))) is None:
            break
        latest = restarted(attrs.evolve(plain.window, flow=found[1]), latest.model)
        gain = latest.log_likelihood - best.log_likelihood
        if gain > 0:
            best, scales = latest, found[0]
        if gain < FIELD_PRICE_A_POINT * points and (patience := patience - 1) < 0:
            break
    if scales is None:
        return plain, None, -np.inf
    best = simplest(best)
    return best, scales, score(best) - score(plain)


def _differ(one: Fit, other: Fit) -> bool:
    first, second = (links.source * len(one.window) + links.target for links in map(probable_links, (one, other)))
    return bool(np.isin(second, first).mean() < _SAME_LINKS)


def _best(fits: list[Fit]) -> Fit:
    """An earlier reading is kept unless it clearly harms: a drift or a pause may matter outside the sample."""
    points = len(fits[0].window)
    hopeless = max(fit.log_likelihood for fit in fits) - _CLEAR_LEAD_A_POINT * points
    fits = [fit for fit in fits if fit.log_likelihood > hopeless]
    if len(fits) > 1:
        fits = [refined(fit, stages=1) for fit in fits]
    enough = max(fit.log_likelihood for fit in fits) - _SMALL_LEAD_A_POINT * points
    return next(fit for fit in fits if fit.log_likelihood >= enough)


def reused(given: Model, own: Selection, unit: str, context: Context) -> Selection:
    """The given model, unless the movie's own explains it far better."""
    window = own.fit.window
    given = given.with_lags(min(given.gaps.shape[1], window.longest_lag))
    fit = Fit(window, given).improved(5, only_turnover=True)
    fit.model = given
    loss = own.fit.log_likelihood - fit.log_likelihood
    if loss < 2 * price_of_a_regime(len(window)) + _SMALL_LEAD_A_POINT * len(window):
        return attrs.evolve(own, fit=fit, is_convincing=True, is_reused=True)
    context.warn(
        "The model learned earlier does not fit these points, so a new one was learned from them. A typical step is "
        f"{own.model.typical_step:.3g} {unit} here, and was {given.typical_step:.3g}."
    )
    return own
