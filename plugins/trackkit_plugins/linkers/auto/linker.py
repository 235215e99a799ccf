"""Puts the pieces together: reading, common motion, learning, inference and decoding."""

import math
from typing import Any

import attrs
import numpy as np

from trackkit.api import Array, Context, Cue, Detections, Linker, TrackkitError, Tracks, component, parameter
from trackkit_plugins.linkers._scene import frame_bounds, sample_windows
from trackkit_plugins.linkers.auto import summary
from trackkit_plugins.linkers.auto.errors import expected_errors, mass_ends
from trackkit_plugins.linkers.auto.fragments import without_fragments
from trackkit_plugins.linkers.auto.frames.detection import detection_rates
from trackkit_plugins.linkers.auto.frames.repeats import copied_rows, with_copies
from trackkit_plugins.linkers.auto.inference.decoding import NO_LINKS, Links, likely_links
from trackkit_plugins.linkers.auto.learning.checking import scattered_control
from trackkit_plugins.linkers.auto.learning.guess import FIRST_LAGS
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.outputs import field_columns, record, with_link_features
from trackkit_plugins.linkers.auto.scene.axes import field_angle, turned
from trackkit_plugins.linkers.auto.scene.columns import is_piled, realness, relative_errors, timeline_of
from trackkit_plugins.linkers.auto.scene.conditions import BLURRED, Conditions
from trackkit_plugins.linkers.auto.scene.cues import PreparedCue
from trackkit_plugins.linkers.auto.scene.points import Scene
from trackkit_plugins.linkers.auto.selection import reused, selected_fit

_LONGEST_LAG = 24
_SAMPLE_POINTS = 6000
_SAMPLE_FRAMES = 12
_TOO_MANY_WRONG = 0.1
_BUILT_IN_CUES = ("appearance", "overlap")


@component("auto")
class Auto(Linker):
    """Learns the motion, gaps, clutter and divisions from the detections alone, and gives every link a probability."""

    weighs_candidates = True

    max_radius: float | None = parameter(default=None, above=0, unit="length", help="Longest step in one frame.")
    max_gap: int | None = parameter(
        default=None,
        at_least=0,
        at_most=100,
        unit="frames",
        help="Most frames missed in a row; else learned, up to 23.",
    )
    min_probability: float = parameter(default=0.0, at_least=0, at_most=1, help="Cut tracks at less probable links.")
    features: tuple[str, ...] | None = parameter(
        default=None, help="Features that may be evidence for a link; else those named like a brightness or a size."
    )
    drift: bool = parameter(
        default=True, help="Look for a flow, stage drift or bending of the sample. Positions are never changed."
    )
    model: dict[str, Any] | None = parameter(default=None, help="A model learned earlier; --reuse sets it.")
    divisions: bool | None = parameter(
        default=None, help="Whether objects divide; else only if that clearly explains the data better."
    )
    cues: tuple[Cue, ...] | None = parameter(
        default=None, help="Evidence for links beside the motion; else 'appearance' and 'overlap'."
    )

    def link(self, detections: Detections, context: Context) -> Tracks:
        given = self._given_model(detections)
        piled = is_piled(detections)
        if piled.any():
            context.warn(
                f"{piled.sum():,} points lie exactly on many others of their frame, so they cannot be told apart "
                "and were left unlinked. Check that the right columns were read as x and y, and remove repeated rows."
            )
        copied = None if piled.any() else copied_rows(detections)
        is_left_out = piled if copied is None else copied >= 0
        rows = np.flatnonzero(~is_left_out) if is_left_out.any() else None
        points = detections if rows is None else detections.take(rows)
        links, features = self._links(points, given, context, copied is not None) if len(points) else (NO_LINKS, {})
        if rows is not None:
            links = attrs.evolve(links, source=rows[links.source], target=rows[links.target])
        if copied is not None:
            context.note(summary.repeats(np.unique(detections.frame[is_left_out])))
            links, features = with_copies(links, features, copied)
        described, ends = with_link_features(detections, links, features), [links.source, links.target]
        del links, features  # Sorting the points into tracks is the peak of the memory, so the links are handed over.
        return Tracks.from_links(described, ends.pop(0), ends.pop(0))

    def _links(
        self, points: Detections, given: Model | None, context: Context, has_stalled: bool
    ) -> tuple[Links, dict[str, Array]]:
        """The links, and any further columns with a value a link."""
        scene = self._scene(points, context, has_stalled)
        if (
            not (np.diff(scene.timeline.rank) <= min(scene.longest_lag, FIRST_LAGS)).any()
            or not (np.diff(scene.timeline.tick) <= scene.max_ticks).any()
        ):
            if len(scene.bounds) > 2:
                context.warn("The frames that have points are too far apart, so no links were made.")
            return NO_LINKS, {}
        sample = sample_windows(points, _SAMPLE_POINTS, _SAMPLE_FRAMES)
        selection = selected_fit(scene, points, sample, self.drift, self.divisions, context)
        if given is not None:
            selection = reused(given, selection, points.calibration.length_unit, context)
        control = scattered_control(selection.fit) if selection.is_convincing else None
        if not selection.is_convincing or (control is not None and control.is_mostly_chance):
            context.warn(summary.UNRELATED)
            return NO_LINKS, {}
        scene, model = selection.scene(context), selection.model
        links, ends = likely_links(scene, model, context)
        if (
            len(mass_ends(links, scene, len(model.gap))[0])
            and (dimmer := _with_hidden_frames(scene, links)) is not None
        ):
            scene, (links, ends) = dimmer, likely_links(dimmer, model, context)
        if model.division is not None:
            links = without_fragments(links, scene, context)
        uncut, (places, shares) = expected_errors(links, ends), mass_ends(links, scene, len(model.gap))
        links = links.take(links.probability >= self.min_probability)
        links = links.with_whole_divisions()
        record(
            selection, scene, points, links, expected_errors(links, ends) if self.min_probability else uncut, context
        )
        if len(places):
            context.warn(summary.mass_ends(points.frame[scene.bounds[places]], shares))
        if control is not None:
            context.learn("check_of_fit", attrs.asdict(control))
            if control.has_failed:
                context.warn(summary.misfit(control))
        if uncut.wrong_share > _TOO_MANY_WRONG:
            context.warn(summary.many_in_doubt(uncut))
        columns = {"division_probability": links.division} if model.division is not None else {}
        return links, columns | field_columns(scene, links)

    def _scene(self, points: Detections, context: Context, has_stalled: bool) -> Scene:
        bounds = frame_bounds(points.frame)
        timeline, stride = timeline_of(points.frame[bounds[:-1]], np.diff(bounds), self.max_gap)
        if stride > 1 and not has_stalled:
            context.note(f"Only one frame in {stride} has points, so a step is taken to be {stride} frames.")
        max_ticks = math.inf if self.max_gap is None else (self.max_gap + 1) // stride
        angle = field_angle(points.position)
        return Scene(
            bounds=bounds,
            position=turned(points.position, -angle),
            angle=angle,
            conditions=Conditions(detection_rates(np.diff(bounds)), np.zeros(len(bounds) - 1)),
            timeline=timeline,
            drift=np.zeros((len(bounds) - 1, points.dimensions)),
            error=relative_errors(points),
            realness=realness(points),
            cues=self._prepared_cues(points, context),
            max_step=(self.max_radius or math.inf) * stride,
            max_ticks=max_ticks,
            longest_lag=_LONGEST_LAG if self.max_gap is None else int(max_ticks),
        )

    def _prepared_cues(self, points: Detections, context: Context) -> tuple[PreparedCue, ...]:
        cues = list(self.cues) if self.cues is not None else [context.component(Cue, name) for name in _BUILT_IN_CUES]
        if self.features is not None:
            cues = [cue for cue in cues if cue.name != "appearance"]
            cues.append(context.component(Cue, "appearance", features=self.features))
        if len({cue.name for cue in cues}) < len(cues):
            raise TrackkitError("A cue is named twice in linker.cues, so its evidence would count twice.")
        ready = (PreparedCue(cue, cue.prepare(points, context)) for cue in cues)
        return tuple(one for one in ready if one.prepared is not None)

    def _given_model(self, detections: Detections) -> Model | None:
        if self.model is None:
            return None
        values = dict(self.model)
        unit, here = values.pop("length_unit", ""), detections.calibration.length_unit
        model = Model.from_plain(values)
        if (model.dimensions, unit) != (detections.dimensions, here):
            raise TrackkitError(
                f"The model was learned on {model.dimensions}D data in '{unit}', but these are "
                f"{detections.dimensions}D in '{here}'. Calibrate both alike, or learn anew."
            )
        if self.divisions and model.division is None:
            raise TrackkitError(
                "The model learned earlier has no divisions. Leave out linker.divisions, or learn anew."
            )
        return attrs.evolve(model, division=None) if self.divisions is False else model


def _with_hidden_frames(scene: Scene, links: Links) -> Scene | None:
    """False points can fill a frame that shows few objects. So the points that are in tracks are counted too."""
    is_linked = np.zeros(len(scene), bool)
    is_linked[links.source], is_linked[links.target] = True, True
    known = scene.conditions.detection
    rates = detection_rates(np.add.reduceat(is_linked, scene.bounds[:-1], dtype=int))
    if not np.any((rates < BLURRED) & (known == 1)):
        return None
    return attrs.evolve(scene, conditions=attrs.evolve(scene.conditions, detection=np.where(known < 1, known, rates)))
