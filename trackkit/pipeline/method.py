"""A chain of components from a movie or a table to tracks."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs

from trackkit.components.component import Component
from trackkit.components.registry import name_of, resolve
from trackkit.data.adjust import Data
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.messages import reporter
from trackkit.pipeline.choosing import Unchosen, detector_for
from trackkit.pipeline.detection import run_detector
from trackkit.pipeline.linking import run_connector, run_filter, run_gap_closer, run_linker
from trackkit.pipeline.rehearsal import rehearsed
from trackkit.pipeline.settings import LINKER_FOR_MOTION, Settings, can_repeat, choice_of
from trackkit.roles import Connector, Detector, Filter, GapCloser, Linker, MotionModel


@attrs.frozen(kw_only=True)
class Method:
    """A detector of None is chosen for the movie. A linker of None keeps the input's own tracks."""

    detector: Detector | None = None
    linker: Linker | None = None
    gap_closer: GapCloser | None = None
    filters: tuple[Filter, ...] = ()
    connector: Connector | None = None

    @property
    def steps(self) -> tuple[Component, ...]:
        detector = self.detector
        if detector is not None and self.linker is not None and self.linker.weighs_candidates:
            detector = detector.with_faint_candidates()
        chain = (detector, self.linker, self.gap_closer, *self.filters, self.connector)
        return tuple(step for step in chain if step is not None)

    def run(self, data: Data) -> Tracks:
        detector = self.detector
        if self.linker is None:
            require_tracks(data)
        elif isinstance(data, Movie):
            detector = detector or Unchosen()
        elif detector is not None:
            reporter().warn("The input already holds points, so the detector is not used.")
            detector = None
        with rehearsed(self.linker if isinstance(data, Movie) else None):
            for step in attrs.evolve(self, detector=detector).steps:
                data = run_step(step, data)
        return require_tracks(data)


_RUNNERS: dict[str, Callable[[Any, Any], Detections | Tracks]] = {
    "detector": run_detector,
    "linker": run_linker,
    "gap-closer": run_gap_closer,
    "filter": run_filter,
    "connector": run_connector,
}
STEP_ROLES = tuple(_RUNNERS)


def run_step(step: Component, data: Data) -> Detections | Tracks:
    return _RUNNERS[step.role](step, data)


def require_tracks(data: Data) -> Tracks:
    if not isinstance(data, Tracks):
        content = "is a movie" if isinstance(data, Movie) else "has no track ids"
        raise TrackkitError(f"This needs tracks, but the input {content}. Track it first.")
    return data


def tracking_method(
    settings: Settings,
    *,
    detector: Any = None,
    linker: Any = None,
    motion: Any = None,
    gap_closer: Any = None,
    filters: Iterable[Any] = (),
    connector: Any = None,
) -> Method:
    """The method that a user's choices and settings describe, with defaults for what they leave out.

    A reused run's own linker, gap closer and filters come before the defaults.
    """
    before = settings.reused_tracking()
    if before and linker is None and motion is None and can_repeat(before[0]):
        linker = before[0].name
    built_linker = _linker(settings, linker, motion)
    if gap_closer is None and before and built_linker.name == before[0].name:
        gap_closer = next((each.name for each in before if each.role == "gap-closer" and can_repeat(each)), None)
    filters = [filters] if isinstance(filters, str | Mapping | Component) else list(filters)
    if not filters and (filters := [choice_of(each) for each in before if each.role == "filter" and can_repeat(each)]):
        reporter().note(f"Filters of the reused run: {', '.join(map(name_of, filters))}. For none: --filter none.")
    wants_detector = detector is not None or settings.concerns("detector")
    return Method(
        detector=detector_for(settings, detector) if wants_detector else None,
        linker=built_linker,
        gap_closer=settings.build(GapCloser, gap_closer, built_linker.gap_closer),
        filters=settings.build_all(Filter, [] if filters == ["none"] else filters),
        connector=None if connector is None else settings.build(Connector, connector),
    )


def _linker(settings: Settings, linker: Any, motion: Any) -> Linker:
    built = settings.build(Linker, linker, None if motion is None else LINKER_FOR_MOTION)
    if "motion" in attrs.fields_dict(type(built)):
        return resolve(Linker, built, {"motion": settings.build(MotionModel, motion or vars(built)["motion"])})
    if motion is not None:
        raise TrackkitError(
            f"The {built.title()} uses no motion model, so '{name_of(motion)}' would be ignored. "
            f"Leave one of them out, or choose the linker '{LINKER_FOR_MOTION}'."
        )
    return built
