"""Puts the pieces together: reading, common motion, learning, inference and decoding."""

import math
from typing import Any

import attrs
import numpy as np

from trackkit.api import Array, Context, Cue, Detections, Linker, TrackkitError, Tracks, component, parameter
from trackkit_plugins.linkers._scene import frame_bounds, sample_windows
from trackkit_plugins.linkers.auto import summary
from trackkit_plugins.linkers.auto.errors import mass_ends
from trackkit_plugins.linkers.auto.faults.cells import Cells
from trackkit_plugins.linkers.auto.faults.mending import MENDED, can_be_mended, mended_points, sizes_of
from trackkit_plugins.linkers.auto.faults.weighing import Faults, weighed_faults
from trackkit_plugins.linkers.auto.frames.detection import detection_rates, with_hidden_frames
from trackkit_plugins.linkers.auto.frames.repeats import copied_rows, with_copies
from trackkit_plugins.linkers.auto.frames.survey import surveyed
from trackkit_plugins.linkers.auto.inference.decoding import NO_LINKS, likely_links
from trackkit_plugins.linkers.auto.learning.checking import Control, scattered_control
from trackkit_plugins.linkers.auto.learning.guess import FIRST_LAGS
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.outputs import Linked, finished, with_link_features
from trackkit_plugins.linkers.auto.scene.axes import field_angle, turned
from trackkit_plugins.linkers.auto.scene.columns import is_piled, realness, relative_errors, timeline_of
from trackkit_plugins.linkers.auto.scene.conditions import Conditions
from trackkit_plugins.linkers.auto.scene.cues import PreparedCue
from trackkit_plugins.linkers.auto.scene.points import Scene
from trackkit_plugins.linkers.auto.selection import Selection, reused, selected_fit

_LONGEST_LAG = 24
_SAMPLE_POINTS = 6000
_SAMPLE_FRAMES = 12
_MENDING_ROUNDS = 2
_BUILT_IN_CUES = ("appearance", "overlap", "order")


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
        default=None, help="Evidence for links beside the motion; else 'appearance', 'overlap' and 'order'."
    )

    merges: bool = parameter(default=False, help="Whether objects really fuse, as drops do. Cells do not.")
    mend: bool = parameter(default=True, help="Join the pieces of a cut mask, cut fused masks, and fill gaps.")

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
        # Left-out points keep their masks to themselves, so nothing is mended beside them.
        may_mend = self.mend and rows is None and can_be_mended(points, context)
        linked = self._linked(points, given, context, copied is not None) if len(points) else None
        if linked is not None and may_mend:
            linked = self._mended(linked, context)
        links = NO_LINKS
        features: dict[str, Array] = {}
        if linked is not None:
            points, links, features = finished(linked, self.min_probability, not self.divisions, may_mend, context)
        del linked
        if rows is None:
            detections = points
        else:
            links = attrs.evolve(links, source=rows[links.source], target=rows[links.target])
        if copied is not None:
            context.note(summary.repeats(np.unique(detections.frame[is_left_out])))
            links, features = with_copies(links, features, copied)
        described, ends = with_link_features(detections, links, features), [links.source, links.target]
        del links, features  # Sorting the points into tracks is the peak of the memory, so the links are handed over.
        return Tracks.from_links(described, ends.pop(0), ends.pop(0))

    def _linked(self, points: Detections, given: Model | None, context: Context, has_stalled: bool) -> Linked | None:
        scene = self._scene(points, context, has_stalled)
        if (
            not (np.diff(scene.timeline.rank) <= min(scene.longest_lag, FIRST_LAGS)).any()
            or not (np.diff(scene.timeline.tick) <= scene.max_ticks).any()
        ):
            if len(scene.bounds) > 2:
                context.warn("The frames that have points are too far apart, so no links were made.")
            return None
        sample = sample_windows(points, _SAMPLE_POINTS, _SAMPLE_FRAMES)
        selection = selected_fit(scene, points, sample, self.drift, self.divisions, context)
        if given is not None:
            selection = reused(given, selection, points.calibration.length_unit, context)
        control = scattered_control(selection.fit) if selection.is_convincing else None
        if not selection.is_convincing or (control is not None and control.is_mostly_chance):
            context.warn(summary.UNRELATED)
            return None
        return self._inferred(points, selection.scene(context), selection, control, None, context)

    def _inferred(
        self,
        points: Detections,
        scene: Scene,
        selection: Selection,
        control: Control | None,
        earlier: Faults | None,
        context: Context,
    ) -> Linked:
        model = selection.model
        links, ends = likely_links(scene, model, context)
        if len(mass_ends(links, scene, len(model.gap))[0]) and (dimmer := with_hidden_frames(scene, links)):
            scene, (links, ends) = dimmer, likely_links(dimmer, model, context)
        faults = None
        if model.division is not None or self.merges or scene.has_masks:
            cells = Cells.of(scene, links, sizes_of(points), scene.has_masks)
            if len(cells.steps.source):
                faults = weighed_faults(cells, self.divisions is not False, self.merges, earlier)
        return Linked(points, scene, selection, control, links, ends, faults)

    def _mended(self, linked: Linked, context: Context) -> Linked:
        """Mends and links again, since one fault can hide another. The model stays, so that no decision flips."""
        for _ in range(_MENDING_ROUNDS):
            faults, old, selection = linked.faults, linked.scene, linked.selection
            if faults is None or (points := mended_points(linked.points, faults, context)) is None:
                break
            if self.divisions is None and not faults.has_divisions:
                selection = selection.without_divisions()
            position, cues = turned(points.position, -old.angle), self._prepared_cues(points, context)
            scene = attrs.evolve(old, bounds=frame_bounds(points.frame), position=position, cues=cues, flow=None)
            scene = attrs.evolve(scene, error=relative_errors(points), realness=realness(points))
            scene = surveyed(scene, context) if old.conditions.jolts else scene
            if selection.field is not None:
                scene = selection.field.in_scene(scene, selection.model, context)
            linked = self._inferred(points, scene, selection, linked.control, faults, context)
        return linked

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
            has_masks=can_be_mended(points, context),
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
        if MENDED in points.features and can_be_mended(points, context):
            label, movie = 1 + np.arange(len(points)), context.movie
            masks, points, context = context.painted(points, label), points.with_features({"label": label}), Context()
            context.attach(movie=movie, masks=masks)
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
