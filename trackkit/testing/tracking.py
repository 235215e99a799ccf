"""What linkers, gap closers, filters and connectors promise. Points are recognised by their column `note`."""

from collections.abc import Sequence

import attrs
import numpy as np

from trackkit import verbs
from trackkit.data.tracks import Tracks
from trackkit.testing import inputs
from trackkit.testing.subject import Subject, noting, require, spoilt

_BRIDGING_GAP_CLOSER = "lap"
_SITUATIONS: dict[str, Sequence[inputs.Path]] = {
    "a particle that stands still": [inputs.straight(range(3), step=0)],
    "a straight track of 6 frames": [inputs.straight(range(6))],
    "frames 0 to 3 and 6, with max_gap = 1": [inputs.straight(range(4)), inputs.straight([6])],
    "frames 0 to 2 and a billion": [inputs.straight(range(3), step=0), inputs.straight([10**9], step=0)],
    "a spot seen in even frames only": [inputs.straight(range(0, 20, 2), step=5)],
    "a second particle from frame 80 of 100": [inputs.straight(range(100)), inputs.straight(range(80, 100), y=60)],
}


def _notes(tracks: Tracks) -> list[str]:
    require("note" in tracks.detections.features, "The input's column 'note' is lost. Keep every feature.")
    return tracks.detections.features["note"].tolist()


def _links(tracks: Tracks) -> set[tuple[str, str]]:
    notes = _notes(tracks)
    return {(notes[source], notes[target]) for source, target in zip(*tracks.links(), strict=True)}


def keeps_every_point_and_column(subject: Subject) -> None:
    def rows(tracks: Tracks) -> list[tuple[str, int, list[float]]]:
        points = tracks.detections
        return sorted(zip(_notes(tracks), points.frame.tolist(), points.position.tolist(), strict=True))

    subject.on_all_inputs(
        lambda data, result: require(rows(result) == rows(data), "Points were dropped, added, moved or renumbered.")
    )


def links_particles_that_are_far_apart(subject: Subject) -> None:
    true, found = _links(subject.ordinary()), _links(subject.ordinary_result)
    complaint = f"It found {len(true & found)} of {len(true)} plain links, and {len(found - true)} wrong ones."
    require(len(true ^ found) <= 0.1 * len(true), complaint)


def does_not_depend_on_the_unit_of_length(subject: Subject) -> None:
    """Lengths that were given are scaled with the scene; a default is not."""
    tracks = subject.ordinary() if subject.component.role != "gap-closer" else spoilt(subject.ordinary())
    expected = _links(subject.run(tracks))
    for factor in (2.0**-20, 2.0**10):  # Powers of two change no rounding.
        scaled = tracks.with_detections(attrs.evolve(tracks.detections, position=tracks.detections.position * factor))
        complaint = f"The links change when lengths are multiplied by {factor:g}. Estimate lengths from the data."
        require(_links(subject.scaled(factor).run(scaled)) == expected, complaint)


def solves_the_textbook_situations(subject: Subject) -> None:
    """A linker with no parameter `max_gap` is helped by a gap closer."""
    linker, closer = subject.component, {"name": _BRIDGING_GAP_CLOSER, "max_gap": 1}
    if "max_gap" in attrs.fields_dict(type(linker)):
        linker, closer = attrs.evolve(linker, max_gap=1), {"name": linker.gap_closer}
    for name, paths in _SITUATIONS.items():
        truth = inputs.tracks_of(paths, subject.dimensions[0])
        with noting(name):
            found = verbs.track(truth.detections, linker=linker, gap_closer=closer)
            require(_links(found) == _links(truth), f"It gave {len(found)} tracks, not the {len(truth)} true ones.")


def keeps_the_links_that_it_is_given(subject: Subject) -> None:
    subject.on_all_inputs(lambda data, result: require(_links(data) <= _links(result), "It broke a track."))


def keeps_tracklet_ids(subject: Subject) -> None:
    def verify(data: Tracks, result: Tracks) -> None:
        kept = result.detections.features.get("tracklet_id", np.full(len(result.detections), None))
        is_kept = dict(zip(_notes(result), kept, strict=True)) == dict(zip(_notes(data), data.track_id, strict=True))
        require(is_kept, "The feature 'tracklet_id' must still name each point's track in the input.")

    subject.on_all_inputs(verify)


def keeps_columns_and_marks_added_points(subject: Subject) -> None:
    def verify(data: Tracks, result: Tracks) -> None:
        notes = _notes(result) if len(result) else []
        if len(notes) > len(set(notes) & set(_notes(data))):
            is_marked = result.detections.features.keys() - data.detections.features.keys()
            require(is_marked, "It added points, but no feature that tells them from measured ones.")

    subject.on_all_inputs(verify)


ANY_LINKING_CHECKS = (
    keeps_every_point_and_column,
    links_particles_that_are_far_apart,
    does_not_depend_on_the_unit_of_length,
)
LINKER_CHECKS = (*ANY_LINKING_CHECKS, solves_the_textbook_situations)
GAP_CLOSER_CHECKS = (
    keeps_every_point_and_column,
    keeps_the_links_that_it_is_given,
    does_not_depend_on_the_unit_of_length,
)
FILTER_CHECKS = (keeps_columns_and_marks_added_points,)
CONNECTOR_CHECKS = (keeps_every_point_and_column, keeps_the_links_that_it_is_given, keeps_tracklet_ids)
