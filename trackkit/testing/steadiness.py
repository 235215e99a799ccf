"""What a steady linker promises: a change that means nothing changes almost no link, and no decision."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.tracks import Tracks
from trackkit.testing.subject import Subject, noting, require

_TOLERATED = 0.005
"""The share of the links that may change."""
_STEP = 0.7


def _scene(seed: int, dimensions: int, divides: bool) -> Detections:
    """Walks that are near enough to have rivals. Either they divide, or they blink among clutter."""
    random, corner = np.random.default_rng(seed), np.array([100, 80, 20][:dimensions])
    position, frames = random.uniform(0, corner, (25 if divides else 50, dimensions)), []
    for _ in range(16):
        position = position + random.normal(0, _STEP, position.shape)
        if divides:
            is_mother = random.random(len(position)) < 0.05
            half = random.normal(size=(is_mother.sum(), dimensions))
            half *= 2.5 / np.linalg.norm(half, axis=1, keepdims=True)
            position = np.concatenate([position[~is_mother], position[is_mother] + half, position[is_mother] - half])
            frames.append(position)
        else:
            frames.append(np.vstack([position[random.random(50) > 0.05], random.uniform(0, corner, (3, dimensions))]))
    frame = np.repeat(np.arange(len(frames)), list(map(len, frames)))
    return Detections(frame, np.concatenate(frames), features={"row": np.arange(len(frame))})


def _linked(subject: Subject, points: Detections) -> Tracks:
    return subject.run(Tracks(points, np.arange(len(points))))


@functools.lru_cache(4)
def _originals(subject: Subject) -> dict[str, tuple[Detections, Tracks]]:
    scenes = {
        f"{'dividing' if divides else 'blinking'} points in {dimensions}D": _scene(seed, dimensions, divides)
        for seed, (dimensions, divides) in enumerate((d, v) for d in subject.dimensions for v in (False, True))
    }
    return {name: (points, _linked(subject, points)) for name, points in scenes.items()}


def _links(tracks: Tracks, first_frame: int) -> set[tuple[int, int]]:
    (source, target), row = tracks.links(), tracks.detections.features["row"]
    is_later = tracks.detections.frame[source] >= first_frame
    return set(zip(row[source[is_later]].tolist(), row[target[is_later]].tolist(), strict=True))


def _decisions(tracks: Tracks) -> set[str]:
    """A linker shows what it chose to model by the columns that it adds, and by forks."""
    return {*tracks.detections.features, *["splits or merges"] * bool(len(tracks.graph))}


def _holds_under(
    subject: Subject, change: Callable[[Detections], Detections], factor: float = 1.0, tolerated: float = _TOLERATED
) -> None:
    """The lengths that the component was given are multiplied by `factor`."""
    for name, (points, before) in _originals(subject).items():
        with noting(name):
            changed = change(points)
            after = _linked(subject.scaled(factor), changed)
            require(not (flipped := _decisions(before) ^ _decisions(after)), f"Only one result has {sorted(flipped)}.")
            one, other = (_links(tracks, changed.frame.min()) for tracks in (before, after))
            differing = max(len(one - other), len(other - one))
            require(differing <= tolerated * len(one), f"{differing} of {len(one)} links changed.")


def _moved(move: Callable[[Array], Array]) -> Callable[[Detections], Detections]:
    return lambda points: attrs.evolve(points, position=move(points.position))


def is_steady_in_a_mirror(subject: Subject) -> None:
    _holds_under(subject, _moved(lambda position: position * [-1, 1, 1][: position.shape[1]]))


def is_steady_when_turned(subject: Subject) -> None:
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    _holds_under(subject, _moved(lambda position: position @ turn[: position.shape[1], : position.shape[1]]))


def is_steady_in_another_unit(subject: Subject) -> None:
    _holds_under(subject, _moved(lambda position: position * 0.107), factor=0.107)


def is_steady_under_slight_noise(subject: Subject) -> None:
    _holds_under(subject, _moved(lambda position: np.random.default_rng(0).normal(position, 1e-4 * _STEP)))


def is_steady_without_the_first_frame(subject: Subject) -> None:
    """The frame was evidence for the links after it, so a few more may change."""
    _holds_under(subject, lambda points: points.take(np.flatnonzero(points.frame > 0)), tolerated=2 * _TOLERATED)


CHECKS = (
    is_steady_in_a_mirror,
    is_steady_when_turned,
    is_steady_in_another_unit,
    is_steady_under_slight_noise,
    is_steady_without_the_first_frame,
)
