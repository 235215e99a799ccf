"""Units and links, as each format's own program means them."""

import h5py
import numpy as np
import pytest
import tifffile
from scipy.io import savemat

import trackkit
from trackkit import Detections, TrackkitError, TrackkitWarning, Tracks


@pytest.mark.parametrize("kind", ["trackmate", "trackmate-tracks", "csv"])
def test_a_time_in_frames_goes_up_by_one_a_frame(tmp_path, kind):
    calibration = trackkit.Calibration(frame_interval=0.001, time_unit="s")
    tracks = Tracks(Detections([0, 1, 2], [[0, 0], [2, 0], [4, 0]], calibration=calibration), [0, 0, 0])
    trackkit.write(tracks, tmp_path / "a", format=kind)
    (tmp_path / "a").write_text((tmp_path / "a").read_text().replace('="s"', '="frame"').replace(",s\n", ",frame\n"))
    with pytest.warns(TrackkitWarning, match="--frame-interval"):
        points = trackkit.read(tmp_path / "a").detections
    assert (points.times.tolist(), points.calibration.time_unit) == ([0, 1, 2], "frame")


def test_picassos_axial_precision_follows_z(tmp_path):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["locs"] = np.rec.fromrecords([(0, 1.0, 2.0, 260.0, 0.1, 39.0)], names="frame,x,y,z,lpx,lpz")
    flat = trackkit.read(tmp_path / "a.hdf5", settings={"format.columns.z": "none"})
    assert (flat.features["lpz"][0], flat.units["lpz"]) == (39, "nm")
    (tmp_path / "a.yaml").write_text("Pixelsize: 130\n")
    points = trackkit.read(tmp_path / "a.hdf5", pixel_size=0.13, z_step=0.13)
    assert [points.position[0, 2], points.features["lpz"][0]] == pytest.approx([0.26, 0.039])
    assert points.units["lpz"] == "µm"


def test_geffs_key_for_lineages_is_written_again_and_stays_true(tmp_path):
    geff = pytest.importorskip("geff")
    points = Detections([0, 1, 1, 0], np.eye(4, 2), features={"family": [7, 7, 7, 9]})
    trackkit.write(Tracks(points, [0, 1, 2, 3], graph=[[0, 1], [0, 2]]), tmp_path / "a.geff")
    metadata = geff.GeffMetadata.read(tmp_path / "a.geff")
    metadata.track_node_props = {"lineage": "family"}
    metadata.write(tmp_path / "a.geff")
    trackkit.write(tmp_path / "a.geff", tmp_path / "a.h5")
    relinked = trackkit.track(tmp_path / "a.h5", linker={"name": "nearest", "max_radius": 0.01})
    for source, families in ((tmp_path / "a.h5", [7, 9]), (relinked, [0, 1, 2])):
        trackkit.write(source, tmp_path / "b.geff")
        assert geff.GeffMetadata.read(tmp_path / "b.geff").track_node_props["lineage"] == "family"
        assert np.unique(trackkit.read(tmp_path / "b.geff").detections.features["family"]).tolist() == families


def test_a_link_to_an_only_child_is_a_parent_link(tmp_path):
    """py-ctcmetrics charges 1 for it, of the 3 × 1.5 that all links cost."""
    for name, labels, listing in (("one", [1, 1, 1, 1], "1 0 3 0\n"), ("two", [1, 1, 2, 2], "1 0 1 0\n2 2 3 1\n")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "res_track.txt").write_text(listing)
        for frame, label in enumerate(labels):
            tifffile.imwrite(tmp_path / name / f"mask00{frame}.tif", np.pad(np.full((3, 3), label, np.uint16), 2))
    trackkit.write(tmp_path / "two", tmp_path / "again.ctc")
    assert (tmp_path / "again.ctc/res_track.txt").read_text() == listing
    for truth, lnk in (("one", 1 - 1 / 4.5), ("two", 1)):
        scores = trackkit.evaluate(tmp_path / truth, tmp_path / "again.ctc", ["lineage"])["lineage"]
        assert (scores["lnk"], scores["edge_f1"]) == pytest.approx((lnk, 1))
    pytest.importorskip("geff")
    trackkit.write(tmp_path / "two", tmp_path / "a.geff")
    assert trackkit.read(tmp_path / "a.geff").graph.tolist() == [[1, 2]]


@pytest.mark.parametrize("compressed", [False, True])
def test_spot_ons_tracks(tmp_path, compressed):
    tracks = np.empty((1, 2), [(name, object) for name in ("xy", "Frame", "TimeStamp")])
    tracks[0, 0] = [[1.0, 2], [3, 4], [5, 6]], np.uint16([[1], [2], [4]]), [[0.01, 0.02, 0.04]]
    tracks[0, 1] = [[7.0, 8]], [[3]], [[0.03]]
    savemat(tmp_path / "a.mat", {"settings": {"Width": 9}, "trackedPar": tracks}, do_compression=compressed)
    found = trackkit.read(tmp_path / "a.mat")
    assert found.to_dataframe().values.tolist()[2:] == [[1, 4, 5, 6, 0.04], [2, 3, 7, 8, 0.03]]
    assert found.detections.calibration == trackkit.Calibration(frame_interval=0.01, length_unit="µm", time_unit="s")
    tracks[0, 1]["Frame"] = [[3, 4]]
    savemat(tmp_path / "a.mat", {"trackedPar": tracks})
    with pytest.raises(TrackkitError, match="Track 2 does not have one row"):
        trackkit.read(tmp_path / "a.mat")
