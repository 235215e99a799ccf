"""Files of several positions, layouts and replicates."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.stats import ttest_ind

import trackkit
from made_acquisitions import write_micro_manager, write_nd2
from trackkit.pipeline.positions import series_by_name
from trackkit.study import runner
from trackkit.study.workers import in_this_process

SPEEDS = {"A1": 1, "A2": 2, "A3": 2, "B1": 3, "B2": 4, "B3": 6}
LAYOUT = "Movie;Condition;Replicate\nB1;drug;mon\nB2;drug;mon\nB3;drug;tue\nA1;none;mon\nA2;none;mon\nA3;none;tue\n"


@pytest.fixture
def plate(cli, monkeypatch):
    """Masks of two cells that move at each well's own speed."""
    monkeypatch.setattr(runner, "local_processes", contextmanager(lambda count: (yield in_this_process)))
    with tifffile.TiffWriter("plate.ome.tif") as file:
        for name, speed in SPEEDS.items():
            masks = np.zeros((5, 60, 50), np.uint8)
            for frame, cell in np.ndindex(5, 2):
                masks[frame, 5 + 35 * cell :, 3 + speed * frame :][:12, :12] = cell + 1
            file.write(masks, metadata={"axes": "TYX", "Name": name})
    Path("layout.csv").write_text(LAYOUT)
    return ["plate.ome.tif", "--linker", "nearest", "--set", "linker.max_radius=9"]


def test_each_position_is_a_movie_and_each_replicate_counts_once(cli, plate):
    traces = ["--analyzer", "traces", "--set", "traces.column=x"]
    printed = cli("compare", *plate, "--layout", "layout.csv", *traces, "-o", "figure.svg")
    cli("results", "figure.h5", "--movies", "-o", "movies.csv")
    table = pd.read_csv("movies.csv").set_index("movie")
    assert table["speed"].to_dict() == SPEEDS
    assert table[["condition", "replicate"]].values.tolist()[2:4] == [["drug", "tue"], ["none", "mon"]]
    p = ttest_ind([3.5, 6], [1.5, 2], equal_var=False).pvalue
    assert f"{p:.4g}" in printed.out and "replicates" in printed.out
    assert all(text in Path("figure.svg").read_text() for text in (f">p = {p:.2g}<", ">n = 2<", ">time (frame)<"))


def test_all_positions_go_into_one_table_that_a_layout_fits_too(cli, plate):
    cli("track", *plate, "--positions", "all", "-o", "plate.h5")
    speeds = trackkit.analyze("plate.h5").to_dataframe().groupby("position")["speed"].agg(list)
    assert speeds.to_dict() == {name: [speed] * 2 for name, speed in SPEEDS.items()}
    Path("layout.csv").write_text("movie,condition\nB3,drug\nA1,none\n")
    assert (
        "does not name them: A2, A3, B1, B2" in cli("compare", "plate.h5", "--layout", "layout.csv", "-o", "a.csv").err
    )
    assert pd.read_csv("a.csv")[["movie", "speed"]].values.tolist() == [["B3", 6], ["A1", 1]]
    some = trackkit.track("plate.ome.tif", positions=["B2", "A1"], linker="labels")
    assert sorted(set(some.detections.features["position"])) == ["A1", "B2"]


def test_without_a_layout_a_files_positions_are_its_conditions_movies(cli, plate):
    cli("compare", *plate, "-o", "a.csv")
    assert pd.read_csv("a.csv")["movie"].tolist() == list(SPEEDS)


@pytest.mark.parametrize(
    ("layout", "complaint"),
    [
        (LAYOUT + "C7;drug;tue\n", "Line 8 of the layout matches no movie"),
        (LAYOUT + "A1;drug;tue\n", "Lines 5 and 8 both name 'A1'"),
        (LAYOUT.replace("A3;none;tue", "A3;none;"), "Line 7 has no replicate"),
        (LAYOUT.replace("A3;none", "A3;None"), "Spell them alike"),
        ("well,dose\nA1,0\n", "columns movie and condition"),
    ],
)
def test_a_faulty_layout_is_refused(cli, plate, layout, complaint):
    Path("layout.csv").write_text(layout)
    assert complaint in cli("compare", *plate, "--layout", "layout.csv", "-o", "a", status=2).err


def test_positions_have_their_own_names(tmp_path):
    pixels = np.zeros((2, 2, 1, 16, 24), np.uint8)
    assert series_by_name(write_micro_manager(tmp_path / "a_MMStack.ome.tif", pixels[:, :, 0]), {}) == {"1": 1, "2": 2}
    (tmp_path / "folder").mkdir()
    for t, p in np.ndindex(2, 2):
        tifffile.imwrite(tmp_path / "folder" / f"a_Pos{p + 7}_t{t}.tif", pixels[t, p, 0])
    assert series_by_name(tmp_path / "folder", {}) == {"Pos7": 1, "Pos8": 2}
    zarr = pytest.importorskip("zarr")
    plate = zarr.open_group(tmp_path / "a.zarr", mode="w")
    for well in ("B/10", "B/2"):
        field = plate.create_group(f"{well}/0")
        field.create_array("0", data=pixels[:, 0, 0])
        field.attrs["multiscales"] = [{"axes": list("tyx"), "datasets": [{"path": "0"}]}]
    assert series_by_name(tmp_path / "a.zarr", {}) == {"B2": 1, "B10": 2}
    pytest.importorskip("bioio_nd2")
    assert series_by_name(write_nd2(tmp_path / "a.nd2", pixels, [[0, 1], [2, 3]]), {}) == {"A1": 1, "A2": 2}
