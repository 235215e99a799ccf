"""AVI, MP4 and QuickTime movies, through PyAV."""

import bisect
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.api import (
    Array,
    Calibration,
    Context,
    Movie,
    MovieFormat,
    Stack,
    TrackkitError,
    component,
    damage_reported,
    import_extra,
)


def _container_of(head: bytes) -> str | None:
    if head.startswith(b"RIFF") and head[8:12] == b"AVI ":
        return "avi"
    return "mov" if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide") and head[0] == 0 else None


@component("video")
class Video(MovieFormat):
    """An AVI, MP4 or QuickTime movie, with its frame rate. Needs the extra `video`."""

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        return 0.6 * bool(_container_of(head))

    def read(self, path: Path, context: Context) -> Movie:
        with damage_reported("The video"):
            frames = _Frames(path)
            first = frames.read((0,))
        stack = Stack(frames.read, (len(frames.stamps), *first.shape), "tyxs"[: first.ndim + 1])
        if len(frames.stamps) > 1:
            seconds = (np.array(frames.stamps) - frames.stamps[0]) * frames.tick
            interval = float(f"{seconds[-1] / (len(seconds) - 1):.12g}")
            is_even = np.allclose(np.diff(seconds), interval, rtol=0.05)
            calibration = Calibration(frame_interval=interval, time_unit="s")
            stack = attrs.evolve(stack, calibration=calibration, times=None if is_even else seconds)
            context.note(
                f"The video plays at {1 / interval:.4g} frames a second. If it was recorded at another rate, as a "
                "time lapse is, give --frame-interval."
            )
        return self.movie(stack, str(path), context)


class _Frames:
    """Decodes onwards from the last frame that was read, or else from the key frame before the wanted one."""

    def __init__(self, path: Path) -> None:
        av = import_extra("av", "video")
        file = path.open("rb")
        weakref.finalize(self, file.close)
        kind = _container_of(file.read(12))
        if kind is None:
            raise TrackkitError("This is no AVI, MP4 or QuickTime movie.")

        def opened() -> Any:
            file.seek(0)
            # The kind is fixed, since FFmpeg would also follow a playlist to other files.
            return av.open(file, format=kind, metadata_errors="replace")

        self._opened, self._container = opened, opened()
        if not self._container.streams.video:
            raise ValueError("it holds no pictures")
        stream = self._container.streams.video[0]
        packets = [
            (packet.dts if kind == "avi" else packet.pts, packet.is_keyframe, packet.is_corrupt, packet.is_discard)
            for packet in self._container.demux(stream)
            if packet.size
        ]
        # An AVI counts dropped frames too, which leave holes in the stamps.
        reached = packets[-1][0] - packets[0][0] + 1 if kind == "avi" else len(packets)
        if any(is_corrupt for _, _, is_corrupt, _ in packets) or (kind == "avi" and reached < stream.frames):
            raise ValueError("it has fewer bytes than its frames need")
        self.stamps = sorted(stamp for stamp, _, _, is_hidden in packets if not is_hidden)
        self.tick = float(stream.time_base)
        # An AVI does not say when a frame is shown, so one whose frames depend on later ones is read from its start.
        can_seek = kind == "mov" or not stream.codec_context.has_b_frames
        self._keys = [bisect.bisect_left(self.stamps, stamp) for stamp, is_key, *_ in packets if is_key and can_seek]
        self._decoded: Iterator[Any] = iter(())
        self._next = len(self.stamps)
        self._last: tuple[int, Array] = -1, np.zeros(0)

    def read(self, index: tuple[int | slice, ...]) -> Array:
        if isinstance(index[0], slice):
            return np.stack([self.read((frame, *index[1:])) for frame in range(len(self.stamps))[index[0]]])
        if self._last[0] != index[0]:  # Each colour of a frame may be asked for in turn.
            self._last = index[0], self._decode(index[0])
        return self._last[1][index[1:]].copy()

    def _decode(self, wanted: int) -> Array:
        key = max(self._keys[: bisect.bisect_right(self._keys, wanted)], default=0)
        if not key <= self._next <= wanted:
            self._restart(key)
        for _ in range(wanted + 1 - self._next):
            frame = next(self._decoded, None)
            if frame is None:
                raise ValueError("it cannot be decoded")
            self._next += 1
        assert frame is not None
        return _pixels(frame)

    def _restart(self, key: int) -> None:
        if key:
            self._container.seek(self.stamps[key], stream=self._container.streams.video[0])
        else:
            self._container.close()
            self._container = self._opened()
        frames = self._container.decode(video=0)
        self._decoded, self._next = (frame for frame in frames if not key or frame.pts >= self.stamps[key]), key


def _pixels(frame: Any) -> Array:
    """At the depth that it was stored in, and upright as a player shows it."""
    is_deep = max(part.bits for part in frame.format.components) > 8
    shallow, deep = ("gray", "gray16le") if frame.format.name.startswith("gray") else ("rgb24", "rgb48le")
    image = frame.to_ndarray(format=deep if is_deep else shallow)
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return image
    # A pixel is shown at (a x + c y, b x + d y).
    (a, b), (c, d) = np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2]
    if (a or d) and (b or c):
        raise TrackkitError("It is to be shown turned by other than a right angle. Export it upright.")
    if b or c:
        image, a, d = image.swapaxes(0, 1), c, b
    return image[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]
