"""The Graph Exchange File Format."""

from pathlib import Path

from trackkit.api import Context, Detections, Format, Tracks, component, damage_reported

from .._zarr import attributes_text


@component("geff")
class Geff(Format):
    """A GEFF folder: a graph of points, with splits and merges. Needs the extra `geff`."""

    extensions = (".geff",)
    writes = (Detections, Tracks)

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        return 0.8 * (path.is_dir() and '"geff"' in attributes_text(path).partition('"consolidated_metadata"')[0])

    def read(self, path: Path, context: Context) -> Detections | Tracks:
        from .reading import read_graph

        with damage_reported("The GEFF folder"):
            return read_graph(path, context)

    def write(self, data: Detections | Tracks, path: Path, context: Context) -> None:
        from .writing import write_graph

        write_graph(data, path)
