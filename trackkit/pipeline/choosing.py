"""Chooses the detector for a movie from what the installed ones offer."""

import shlex
from collections.abc import Mapping
from typing import Any

import attrs

from trackkit.components.component import component
from trackkit.components.context import Context
from trackkit.components.parameters import parameter
from trackkit.components.registry import registry, resolve
from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.movie import Movie
from trackkit.errors import TrackkitError
from trackkit.messages import reporter
from trackkit.pipeline.selecting import sample_of
from trackkit.pipeline.settings import DEFAULTS, DETECTOR_FOR_EXAMPLES, Settings
from trackkit.roles.detector import Detector, Spots

_PLAUSIBLE, _CONVINCING = 0.25, 0.5
_MOST_NAMED = 2


@attrs.frozen
class Reading:
    """One way to read a movie. `detector` has the `settings` applied, and estimates the rest on each movie."""

    detector: Detector
    settings: Mapping[str, Any]
    description: str
    score: float

    @property
    def plausible(self) -> bool:
        return self.score >= _PLAUSIBLE

    @property
    def convincing(self) -> bool:
        return self.score >= _CONVINCING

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
    return sorted(found, key=lambda reading: (-reading.score, reading.detector.name != DEFAULTS["detector"]))


def _readings_of(declared: Any, movie: Movie) -> list[Reading]:
    found = []
    for offer in declared.offers(movie):
        if not 0 <= offer.score <= 1:
            raise ValueError(f"A score lies between 0 and 1, but that of '{offer.description}' is {offer.score}.")
        detector = declared.from_values(offer.settings)
        found.append(Reading(detector, dict(offer.settings), offer.description, float(offer.score)))
    return found


def tell_choice(ranked: list[Reading], context: Context) -> None:
    taken = ranked[0]
    # Where the best is certain, as masks are, the same pixels read as a picture are no alternative.
    others = [reading for reading in ranked[1:] if reading.plausible and taken.score < 1][:_MOST_NAMED]
    context.note(f"Read as {taken.description} (detector {taken.detector.name}).")
    for name, value in taken.settings.items():
        context.learn(name, value)
    if not taken.convincing:
        context.warn(
            "No reading of this movie is convincing: its objects are faint or unlike each other, or there are none. "
            "Compare the result with the images before you use it."
        )
    for reading in others:
        context.note(f"It may also be read as {reading.description}: {reading.options}")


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
