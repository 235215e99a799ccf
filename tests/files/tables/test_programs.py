"""The tables of other trackers, laid out as their own sources write them."""

import pandas as pd
import pytest

import trackkit
from made_tracks import links, quietly
from trackkit import Detections, TrackkitError, TrackkitWarning

# A mother of two points and her daughters of two each, as frame, x, y.
POINTS = ("1,1,1", "2,2,1", "3,3,0", "3,3,2", "4,4,0", "4,4,2")
PAIRS = ((0, 1), (1, 2), (1, 3), (2, 4), (3, 5))
FAMILY = {tuple(tuple(map(int, POINTS[end].split(","))) for end in pair) for pair in PAIRS}
CELLPROFILER = (
    "ImageNumber,{0}Location_Center_X,{0}Location_Center_Y,{1},{0}TrackObjects_Label_50,"
    "{0}TrackObjects_ParentImageNumber_50,{0}TrackObjects_ParentObjectNumber_50"
)
OBJECTS = "1,1,0,0 1,1,1,1 1,1,2,1 2,1,2,1 2,1,3,1 1,1,3,2"
SPOTS = "FRAME,POSITION_X,POSITION_Y,ID,TRACK_ID", "10,7 11,7 12,7 13,7 14,7 15,7"


def table(header, cells):
    return "\n".join([header, *map(",".join, zip(POINTS, cells.split(), strict=True))]) + "\n"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("t,x,y,id,parent_id,track_id", "1,,1 2,1,1 3,2,2 4,2,3 5,3,2 6,4,3"),
        ("t,x,y,id,parent_id,track_id", "1,-1,1 2,1,1 3,2,1 4,2,1 5,3,1 6,4,1"),
        ("t,x,y,id,parent_id,track_id", "1,,a 2,1,a 3,2,a 4,2,b 5,3,a 6,4,b"),
        ("t,x,y,id,parent,track_id", "1,0,1 2,0,1 3,1,2 4,1,3 5,1,2 6,1,3"),
        (CELLPROFILER.format("", "ObjectNumber"), OBJECTS),
        (CELLPROFILER.format("Nuclei_", "Nuclei_Number_Object_Number"), OBJECTS),
        (
            "frame,Object_Center_0,Object_Center_1,labelimageId,trackId,parentTrackId,Center_of_the_object_0",
            "1,2,0,9 1,2,0,9 1,3,2,9 2,4,2,9 1,3,0,9 2,4,0,9",
        ),
        (
            "frame_i,x_centroid,y_centroid,Cell_ID,relationship,relative_ID,time_seconds,time_minutes",
            "1,mother,-1,60,1 1,mother,-1,120,2 1,mother,2,180,3 2,bud,1,180,3 1,mother,2,240,4 2,mother,1,240,4",
        ),
        ("frame_i,x_centroid,y_centroid,Cell_ID,parent_ID_tree", "1,-1 1,-1 2,1 3,1 2,1 3,1"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_division_comes_through(read, header, cells):
    tracks = read(table(header, cells))
    assert links(tracks) == FAMILY
    assert tracks.lengths.tolist() == [2, 2, 2]


def test_the_tables_own_ids_are_kept_and_a_chosen_parent_counts(read):
    text = table("t,x,y,id,before,track_id", "1,,5 2,1,5 3,2,9 4,2,7 5,3,9 6,4,7")
    assert read(text, **{"columns.parent": "before"}).graph.tolist() == [[5, 7], [5, 9]]
    assert not len(read(text.replace("before", "parent"), **{"columns.parent": "none"}).graph)


def test_parents_that_were_cut_off_or_contradict_the_tracks_are_told(read):
    with pytest.warns(TrackkitWarning, match="parents of 1 points, first in line 2"):
        assert links(read(table("t,x,y,id,parent,track", "1,77,1 2,1,1 3,2,2 4,2,3 5,3,2 6,4,3"))) == FAMILY
    with pytest.warns(TrackkitWarning, match="No lineage was read"):
        assert not len(read(table("t,x,y,id,parent,track", "1,,1 2,1,1 3,2,2 4,2,3 5,4,2 6,3,3")).graph)


def test_ilastiks_false_detections_are_left_out(read):
    text = "frame,labelimageId,trackId,Object_Center_0,Object_Center_1\n0,1,-1,1,1\n1,1,2,9,8\n"
    with pytest.warns(TrackkitWarning, match="judged to be false"):
        assert read(text).detections.position.tolist() == [[9, 8]]
    assert len(read(text, **{"columns.track_id": "none"})) == 2


def test_trackmates_families_are_points_alone_and_a_lineage_with_their_edges(read, tmp_path):
    def write_edges(name, track, pairs):
        header = "LABEL,TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID,SPEED\n" + "Label,Track ID,Source,Target,Speed\n" * 2
        rows = "".join(f"edge,{track},{10 + one},{10 + other},1\n" for one, other in pairs)
        (tmp_path / name).write_text(f"{header},,,,(pixel/frame)\n{rows}")

    with pytest.warns(TrackkitWarning, match="table of edges"):
        points = read(table(*SPOTS))
    assert isinstance(points, Detections) and points.features["input_track_id"].tolist() == [7] * 6
    write_edges("a-edges.csv", 7, [(0, 1), (2, 3)])
    with pytest.warns(TrackkitWarning) as said:
        assert isinstance(read(table(*SPOTS)), Detections)
    assert "not those of these spots" in str(said[0].message)
    write_edges("links.csv", 7, [pair[::-1] for pair in PAIRS])
    assert links(read(table(*SPOTS))) == FAMILY


@pytest.mark.parametrize("animals", [None, ["m1", "m2"]])
def test_each_of_deeplabcuts_body_parts_is_a_track(tmp_path, animals):
    levels = {
        "scorer": ["net"],
        "individuals": animals,
        "bodyparts": ["nose", "tail"],
        "coords": ["x", "y", "likelihood"],
    }
    levels = {name: values for name, values in levels.items() if values}
    columns = pd.MultiIndex.from_product(levels.values(), names=levels)
    wide = pd.DataFrame([[n + frame / 2 for n in range(len(columns))] for frame in range(3)], columns=columns)
    wide.iloc[1, :3] = None
    wide.to_csv(tmp_path / "a.csv")
    for source in (tmp_path / "a.csv", wide):
        found = trackkit.read(source).to_dataframe().set_index(["track_id", "frame"])
        assert len(found) == len(columns) - 1
        assert found.loc[("m1/tail" if animals else "tail", 2), ["x", "y", "likelihood"]].tolist() == [4, 5, 6]


def test_units_that_are_glued_to_a_name(read):
    points = read("tmin,xpixel,ypixel\n0,1,2\n5,3,4\n")
    assert (points.calibration.time_unit, points.calibration.frame_interval) == ("min", 5)
    assert points.position.tolist() == [[1, 2], [3, 4]]
    points = read("frame,tmin,tmax,xpixel,ypixel,x_um,y_um\n0,1,2,10,20,1,2\n")
    assert (points.time, points.position.tolist(), points.calibration.length_unit) == (None, [[1, 2]], "µm")


def test_the_advice_for_two_columns_of_one_name_can_be_followed(read):
    text = "frame,x,y,x\n0,1,2,3\n"
    with pytest.raises(TrackkitError, match=r"format.columns.x=x\" for the first, or x.1"):
        read(text)
    assert [read(text, **{"columns.x": name}).position[0, 0] for name in ("x", "x.1")] == [1, 3]


def test_a_partitioned_parquet_folder(tmp_path):
    pytest.importorskip("pyarrow")
    rows = pd.DataFrame({"well": ["A 1", "A 1", "B2"], "frame": [2, 10, 2], "x": [1.0, 2, 3], "y": 0.0, "track_id": 1})
    rows.to_parquet(tmp_path / "whole", partition_cols=["well", "frame"])
    found = trackkit.read(tmp_path / "whole").to_dataframe()
    assert found[["track_id", "frame", "x"]].values.tolist() == [["A 1/1", 2, 1], ["A 1/1", 10, 2], ["B2/1", 2, 3]]
    for name in ("left", "right"):
        rows[:2].drop(columns="well").to_parquet(tmp_path / f"{name}.parquet")
    assert trackkit.read(tmp_path).detections.groups == ("file",)


@pytest.mark.parametrize("name", ["motile-table", "cellprofiler-tracks", "ilastik-table", "deeplabcut-table"])
def test_the_reported_tables(shared, name):
    with quietly():
        found, truth = (trackkit.read(shared / "faults" / name / file) for file in ("input.csv", "truth.csv"))
    assert links(found) == links(truth) and len(found) == len(truth)
