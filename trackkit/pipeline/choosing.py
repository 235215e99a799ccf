"""Chooses the detector for a movie from what the installed ones offer."""

import shlex
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from trackkit.components.component import component
from trackkit.components.context import Context
from trackkit.components.parameters import parameter
from trackkit.components.registry import registry, resolve
from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.movie import Movie
from trackkit.errors import TrackkitError
from trackkit.messages import reporter
from trackkit.numerics.persistence import Trial
from trackkit.pipeline.selecting import sample_of
from trackkit.pipeline.settings import DEFAULTS, DETECTOR_FOR_EXAMPLES, Settings
from trackkit.roles.detector import Detector, Spots

_PLAUSIBLE, _CONVINCING = 0.25, 0.5
_MOST_NAMED = 3
# The share of its score that a reading keeps at each persistence. Molecules that blink are real all the same, so it is
# never 0; and objects enter, leave and hide each other, so it is whole before 1.
_PERSISTENCE, _KEPT = (0, 0.5, 0.95), (0.45, 0.6, 1)
# Below these objects flicker. Points may blink, so less is asked of them than of outlines.
_POINTS_FLICKER, _OUTLINES_FLICKER, _MOSTLY_STILL = 0.45, 0.7, 0.8
# One object that fills this share of the view persists whatever it is, even a whole colony. So in the ranking, the
# persistence of n such objects counts as n / (n + _TRIVIAL) of itself.
_LARGE, _TRIVIAL = 0.05, 0.4
# People track what moves. So beside a reading whose objects move, one keeps this share if many of its own stand still.
_STILLNESS, _IF_STILL = (0.15, 0.5), 0.6
# A rival with this share of the best score is about as good.
_NARROW_LEAD = 0.93
# Two readings whose objects agree by this F1 are the same answer.
_SAME = 0.92


@attrs.frozen
class Reading:
    """One way to read a movie. `detector` has the `settings` applied, and estimates the rest on each movie.

    `looks` is the score of its offer, by what single frames show.
    """

    detector: Detector
    settings: Mapping[str, Any]
    description: str
    looks: float
    trial: Trial | None = attrs.field(default=None, eq=False)
    beside_movers: bool = False

    @property
    def score(self) -> float:
        if self.trial is None:
            return self.looks
        count = len(self.trial) / (2 * self.trial.pairs)
        trivial = _TRIVIAL * min(self.trial.coverage / _LARGE, 1)
        support = np.interp(self.trial.persistence * count / (count + trivial + 1e-9), _PERSISTENCE, _KEPT)
        motion = np.interp(self.trial.stillness, _STILLNESS, [1, _IF_STILL]) if self.beside_movers else 1
        return float(self.looks * support * motion)

    @property
    def supported(self) -> float:
        """The score by looks and persistence: how far the objects are real, whether or not they are what is meant."""
        return self.looks * (1 if self.trial is None else float(np.interp(self.trial.persistence, _PERSISTENCE, _KEPT)))

    @property
    def moves(self) -> bool:
        return self.trial is not None and self.looks >= _CONVINCING and self.trial.stillness < _STILLNESS[0]

    @property
    def plausible(self) -> bool:
        return self.looks >= _PLAUSIBLE

    @property
    def convincing(self) -> bool:
        return self.supported >= _CONVINCING and not self.flickers

    @property
    def flickers(self) -> bool:
        if self.trial is None:
            return False
        return self.trial.persistence < (_OUTLINES_FLICKER if np.any(self.trial.looks[:, 1] != 1) else _POINTS_FLICKER)

    def finds_the_same_as(self, other: "Reading") -> bool:
        return self.trial is not None and other.trial is not None and self.trial.agreement(other.trial) >= _SAME

    @property
    def options(self) -> str:
        """What to type to get this reading."""
        words = ["--detector", self.detector.name]
        for name, value in self.settings.items():
            words += ["--set", f"detector.{name}={str(value).lower() if isinstance(value, bool) else value}"]
        return shlex.join(words)

    def fixed_on(self, movie: Movie) -> Detector:
        """The detector with what it estimates on this movie filled in, to read other movies in just the same way."""
        return prepared_on(self.detector, movie, Context())


def prepared_on(detector: Detector, movie: Movie, context: Context) -> Detector:
    """With its estimates from the chosen part of the movie."""
    context.attach(movie=movie)
    return detector.prepare(sample_of(movie), context)


def readings(movie: Movie) -> list[Reading]:
    """What the installed detectors offer, the best first. There is always at least one."""
    if not len(movie):
        raise TrackkitError("The movie has no frames.")
    movie[0]  # A file that cannot be read is the user's error, not that of the first detector to look.
    found: list[Reading] = []
    for declared in registry().loadable(Detector.role):
        try:
            found += _readings_of(declared, movie)
        except Exception as error:
            if registry().origin(declared)[0] == "trackkit":
                raise
            reporter().warn(f"The {declared.title()} failed to judge the movie: {type(error).__name__}: {error}")
    found = found or [Reading(resolve(Detector, DEFAULTS["detector"]), {}, "spots", 0.0)]
    return _ranked(found)


def _ranked(found: list[Reading]) -> list[Reading]:
    found = [attrs.evolve(reading, beside_movers=any(each.moves for each in found)) for reading in found]
    return _distinct(sorted(found, key=lambda each: (-each.score, each.detector.name != DEFAULTS["detector"])))


def _distinct(ranked: list[Reading]) -> list[Reading]:
    """Of readings that find the same objects, the one that looks best takes the place of the first."""
    kept: list[Reading] = []
    for reading in ranked:
        twin = next((place for place, other in enumerate(kept) if reading.finds_the_same_as(other)), None)
        if twin is None:
            kept.append(reading)
        elif reading.looks > kept[twin].looks:
            kept[twin] = reading
    return kept


def _readings_of(declared: Any, movie: Movie) -> list[Reading]:
    found = []
    for offer in declared.offers(movie):
        if not 0 <= offer.score <= 1:
            raise ValueError(f"A score lies between 0 and 1, but that of '{offer.description}' is {offer.score}.")
        detector = declared.from_values(offer.settings)
        found.append(Reading(detector, dict(offer.settings), offer.description, float(offer.score), offer.trial))
    return found


def tell_choice(ranked: list[Reading], context: Context) -> None:
    taken = ranked[0]
    # Where the best is certain, as masks are, the same pixels read as a picture are no alternative.
    others = [reading for reading in ranked[1:] if reading.plausible and taken.score < 1][:_MOST_NAMED]
    context.note(f"Read as {taken.description} (detector {taken.detector.name}).")
    for name, value in taken.settings.items():
        context.learn(name, value)
    if doubt := _doubt(taken, others):
        rival = _rival(taken, others) or next(iter(others), None)
        instead = f"try {rival.options}, for {rival.description}; or " if rival else ""
        context.warn(
            f"{doubt} Compare the result with the images before you use it. If it is wrong, {instead}mark the objects "
            "of one frame and give them with --examples."
        )
    for reading in others:
        context.note(f"It may also be read as {reading.description}: {reading.options}")


def _doubt(taken: Reading, others: list[Reading]) -> str:
    if taken.looks < _CONVINCING or not (taken.convincing or taken.flickers):
        return (
            "No reading of this movie is convincing, so the detection is in doubt: its objects are faint or unlike "
            "each other, or there are none."
        )
    if taken.trial is not None and taken.flickers:
        return (
            f"The detection is in doubt: only {taken.trial.persistence:.0%} of these objects are clearly there again "
            "in the next frame. They may be pieces or noise, unless they blink or move far."
        )
    if taken.trial and taken.trial.stillness > _MOSTLY_STILL and (taken.beside_movers or taken.trial.coverage < _LARGE):
        return "The detection is in doubt: most of these objects stand still, so they may be dirt or scenery."
    if (rival := _rival(taken, others)) is None:
        return ""
    reason = "looks better in single frames, but flickers" if rival.flickers else "fits about as well"
    return f"The detection is in doubt: another reading {reason}."


def _rival(taken: Reading, others: list[Reading]) -> Reading | None:
    """One that scores nearly as high; or one that looks better, and whose objects may merely move too far to follow."""
    close = (each for each in others if each.score > _NARROW_LEAD * taken.score)
    fast = (each for each in others if each.looks > taken.looks and each.flickers)
    return next(close, None) or next(fast, None)


@component("chosen")
class Unchosen(Detector):
    """Stands in a method for the detector that is chosen once the movie is known."""

    settings: dict[str, Any] | None = parameter(default=None, help="Parameters for the chosen detector.")
    faint: bool = parameter(default=False, help="Ask the chosen detector for its faint candidates too.")

    def with_faint_candidates(self) -> "Unchosen":
        return attrs.evolve(self, faint=True)

    def choose(self, movie: Movie) -> tuple[Detector, list[Reading]]:
        ranked = readings(movie)
        detector = resolve(Detector, ranked[0].detector, self.settings)
        return detector.with_faint_candidates() if self.faint else detector, ranked

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        return self.choose(Movie.from_array(image[None], calibration))[0].detect(image, calibration)


def detector_for(settings: Settings, choice: Any) -> Detector:
    """The detector that the user named, else the reused run's, else the default if the settings are its own."""
    given = settings.addressed_to(Detector.role)
    if "examples" in given:  # New examples replace what an earlier run learned from others.
        return resolve(Detector, choice or DETECTOR_FOR_EXAMPLES, given)
    if choice is not None:
        return settings.build(Detector, choice)

    def takes_them(name: str) -> bool:
        fields = attrs.fields_dict(registry().find(Detector.role, name).load())
        return all(key.partition(".")[0] in fields for key in given)

    installed = registry().names(Detector.role)
    reused = [name for name in settings.reused_names(Detector.role) if name in installed and takes_them(name)]
    if reused:
        return settings.build(Detector, reused[-1])
    if given and (takes_them(DEFAULTS["detector"]) or not any(map(takes_them, installed))):
        return settings.build(Detector, DEFAULTS["detector"])
    return Unchosen(settings=given)
