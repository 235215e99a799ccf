import numpy as np
import pytest
from matplotlib.figure import Figure

import trackkit
from trackkit import Detections, Tracks


def binding(seed=0, **scene):
    scene = {"name": "binding", "dwell_times": [20], "shares": [1], "frames": 200, "arrivals": 2, **scene}
    return trackkit.simulate(scene, seed=seed).data


def dwell(tracks, **parameters):
    return trackkit.analyze(tracks, {"name": "dwell", **parameters}).to_dataframe()


def holds(row, name, value):
    return row[f"{name}_low"] <= value <= row[f"{name}_high"]


def test_blinks_and_the_ends_of_a_short_movie_do_not_shorten_it():
    tracks = binding(frames=50, arrivals=8, blinking=0.2, size=1000)
    is_new = (np.diff(tracks.track_id, prepend=-1) != 0) | (np.diff(tracks.detections.frame, prepend=0) != 1)
    cut = Tracks(tracks.detections, np.cumsum(is_new))
    (row,) = dwell(cut, bleaching_time=100).to_dict("records")
    assert cut.lengths.mean() < 7 and row["dwell_time"] == pytest.approx(20, rel=0.15) and holds(row, "dwell_time", 20)


def test_two_kinds_slowest_last():
    fast, slow = dwell(binding(dwell_times=[3, 30], shares=[0.7, 0.3], arrivals=4), bleaching_time=100).to_dict(
        "records"
    )
    assert holds(fast, "dwell_time", 3) and holds(slow, "dwell_time", 30) and holds(slow, "share", 0.3)


def test_bleaching_comes_from_a_control_or_is_warned_of(tmp_path):
    trackkit.write(binding(1, dwell_times=[1e9], bleaching_time=25), tmp_path / "control.csv")
    tracks = trackkit.read(binding(bleaching_time=25), frame_interval=0.5)
    assert holds(dwell(tracks, control=str(tmp_path / "control.csv")).iloc[0], "dwell_time", 10)
    with pytest.warns(match="not corrected for bleaching"):
        assert dwell(tracks)["dwell_time_high"].item() < 7
    with pytest.warns(match="no upper limit"):
        assert dwell(tracks, bleaching_time=3)["dwell_time"].isna().all()


def test_only_the_bound_stretches_of_free_molecules_count():
    scene = {"name": "molecules", "switching": 20, "lifetime": 100, "slab": 4, "molecules": 5, "frames": 800}
    assert holds(dwell(trackkit.simulate(scene).data, bleaching_time=0.75).iloc[-1], "dwell_time", 1 / 12)


def test_the_curve_and_a_warning_when_events_are_not_exponential():
    lengths = np.random.default_rng(0).integers(8, 16, 200)
    track = np.repeat(np.arange(200), lengths)
    frame = 3 * track + np.concatenate([np.arange(length) for length in lengths])
    position = 50 * track[:, None] + np.random.default_rng(1).normal(0, 0.2, (len(track), 2))
    points = Detections(np.append(frame, [0, 900]), np.vstack([position, [[-9, -9], [-9, -9]]]))
    with pytest.warns(match="do not follow"):
        analysis = trackkit.analyze(
            Tracks(points, np.append(track, [200, 201])), {"name": "dwell", "curves": True, "bleaching_time": 1e6}
        )
    curve = analysis.to_dataframe()
    assert curve["survival"].tolist() == pytest.approx([np.mean(lengths[1:] > time) for time in curve["time"]])
    assert len(analysis.plot(Figure()).axes) == 2


def test_few_events_get_a_message_and_no_number():
    with pytest.warns(match="at least 20 binding events"):
        assert dwell(binding(frames=20, arrivals=0.3)).empty
