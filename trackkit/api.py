"""All that a plugin may import."""

from typing import TYPE_CHECKING

from trackkit.components.component import component
from trackkit.components.context import Context
from trackkit.components.hookspecs import components_in, hookimpl
from trackkit.components.parameters import parameter
from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.detections import AXES, Detections
from trackkit.data.lineage import Lineage
from trackkit.data.movie import Movie, may_end_in_time
from trackkit.data.tracks import Tracks
from trackkit.data.units import is_known_unit, standard_unit, unit_factor
from trackkit.errors import TrackkitError, import_extra
from trackkit.files.damage import damage_reported
from trackkit.files.stacks import MovieFormat, Stack, calibration_of, check_size, series_index, series_parameter
from trackkit.files.tables import from_table
from trackkit.files.tables.names import MISSING_CELLS, find_columns, header_score
from trackkit.files.text import head_text, open_text
from trackkit.lazy import lazy_exports
from trackkit.numerics import kalman
from trackkit.numerics.belief import link_probabilities
from trackkit.numerics.compilation import compiled, compiled_part
from trackkit.numerics.persistence import Trial
from trackkit.numerics.regions import measure_intensities, measure_regions
from trackkit.pipeline.excerpts import Excerpt
from trackkit.results import Analysis
from trackkit.roles import Analyzer, Connector, Cue, Evaluator, Filter, Format, GapCloser, Linker, Simulator
from trackkit.roles.detector import Detector, Offer, Spots
from trackkit.roles.linear_motion import LinearMotion
from trackkit.roles.motion import Candidates, MotionModel, State

if TYPE_CHECKING:
    from trackkit.numerics.assignment import best_matching
    from trackkit.numerics.neighbours import near_pairs
    from trackkit.numerics.pairing import pair_points
    from trackkit.pipeline.examples import Example, read_examples
    from trackkit.pipeline.images import images_of, read_channels
    from trackkit.pipeline.loading import read_tracks
    from trackkit.plotting import bin_edges
    from trackkit.store.file import read_store, write_store
    from trackkit.store.safety import open_hdf5
else:
    __getattr__ = lazy_exports(
        {
            "trackkit.numerics.assignment": "best_matching",
            "trackkit.numerics.neighbours": "near_pairs",
            "trackkit.numerics.pairing": "pair_points",
            "trackkit.pipeline.examples": "Example read_examples",
            "trackkit.pipeline.images": "images_of read_channels",
            "trackkit.pipeline.loading": "read_tracks",
            "trackkit.plotting": "bin_edges",
            "trackkit.store.file": "read_store write_store",
            "trackkit.store.safety": "open_hdf5",
        }
    )

__all__ = [
    "AXES",
    "MISSING_CELLS",
    "Analysis",
    "Analyzer",
    "Array",
    "Calibration",
    "Candidates",
    "Connector",
    "Context",
    "Cue",
    "Detections",
    "Detector",
    "Evaluator",
    "Example",
    "Excerpt",
    "Filter",
    "Format",
    "GapCloser",
    "Lineage",
    "LinearMotion",
    "Linker",
    "MotionModel",
    "Movie",
    "MovieFormat",
    "Offer",
    "Simulator",
    "Spots",
    "Stack",
    "State",
    "TrackkitError",
    "Tracks",
    "Trial",
    "best_matching",
    "bin_edges",
    "calibration_of",
    "check_size",
    "compiled",
    "compiled_part",
    "component",
    "components_in",
    "damage_reported",
    "find_columns",
    "from_table",
    "head_text",
    "header_score",
    "hookimpl",
    "images_of",
    "import_extra",
    "is_known_unit",
    "kalman",
    "link_probabilities",
    "may_end_in_time",
    "measure_intensities",
    "measure_regions",
    "near_pairs",
    "open_hdf5",
    "open_text",
    "pair_points",
    "parameter",
    "read_channels",
    "read_examples",
    "read_store",
    "read_tracks",
    "series_index",
    "series_parameter",
    "standard_unit",
    "unit_factor",
    "write_store",
]
