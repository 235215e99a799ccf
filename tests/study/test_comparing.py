import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind

import trackkit
from trackkit.study import runner
from trackkit.study.differences import difference
from trackkit.study.results import run_records
from trackkit.study.workers import in_this_process


@pytest.fixture(autouse=True)
def no_worker_processes(monkeypatch):
    """Starting them takes seconds, and other tests cover them."""
    monkeypatch.setattr(runner, "local_processes", contextmanager(lambda count: (yield in_this_process)))


def walks(diffusion, seed, count=40):
    place = np.random.default_rng(seed).normal(0, np.sqrt(2 * diffusion), (count, 20, 2)).cumsum(axis=1)
    place += 100 * np.arange(count)[:, None, None]
    index = {"track_id": np.repeat(np.arange(count), 20), "frame": np.tile(np.arange(20), count)}
    return pd.DataFrame({**index, "x": place[..., 0].ravel(), "y": place[..., 1].ravel()})


@pytest.fixture
def folders(cli):
    for seed, (condition, diffusion) in enumerate([("control", 1)] * 3 + [("treated", 3)] * 3):
        Path(condition).mkdir(exist_ok=True)
        walks(diffusion, seed).to_csv(f"{condition}/m{seed}.csv", index=False)


def test_from_folders_to_a_table_and_a_page(cli, folders):
    printed = cli("compare", "control", "<b>drug=treated/*.csv", "-o", "out")
    table = pd.read_csv("out.csv")
    assert table["condition"].tolist() == ["control"] * 3 + ["<b>drug"] * 3
    assert table["movie"].tolist() == [f"m{number}" for number in range(6)]
    assert table[["points", "tracks", "links"]].drop_duplicates().to_numpy().tolist() == [[800, 40, 760]]
    assert table["diffusion"].tolist() == pytest.approx([1] * 3 + [3] * 3, rel=0.2)
    assert table["speed"].tolist() == pytest.approx(np.sqrt(np.pi * np.repeat([1, 3], 3)), rel=0.06)
    # The control's yardstick, and not each movie's own.
    assert table["fast_share"][:3].mean() == pytest.approx(0.001, abs=0.0005) and table["fast_share"][3:].min() > 0.05
    expected = ttest_ind(table["diffusion"][3:], table["diffusion"][:3], equal_var=False).pvalue
    assert f"{expected:.4g}" in printed.out
    page = Path("out.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;drug/m5" in page and page.count("data:image/jpeg") == 6


def test_it_resumes_and_its_config_repeats_it(cli, folders):
    arguments = ["compare", "control", "treated", "-o", "control/out.csv", "--set", "msd.fit_lags=3"]
    cli(*arguments)
    assert "6 of 6 runs are done already" in cli(*arguments).err
    Path("again.toml").write_text(cli(*arguments, "--config").out, "utf-8")
    cli("run", "again.toml")
    cli("results", "out.h5", "--movies", "-o", "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv"), pd.read_csv("control/out.csv"))
    assert trackkit.Store("out.h5").tracks(0).history[-1].learned["fit_lags"] == 3
    assert set(trackkit.Store("out.h5").analysis("summary")["condition"]) == {"control", "treated"}


def test_one_movie_a_condition_allows_no_test(cli, folders):
    assert "No test is possible" in cli("compare", "control/m0.csv", "treated/m3.csv", "-o", "out.html").err
    assert "no test" in Path("out.html").read_text("utf-8")


def test_each_well_of_a_table_is_a_movie(cli):
    for name, diffusion in (("a", 1), ("b", 3)):
        wells = [walks(diffusion * scale, 0).assign(well=well) for well, scale in (("A1", 1), ("A2", 2))]
        pd.concat(wells).to_csv(f"{name}.csv", index=False)
    cli("compare", "a.csv", "b.csv", "-o", "out.csv")
    table = pd.read_csv("out.csv")
    assert table["movie"].tolist() == ["a, well A1", "a, well A2", "b, well A1", "b, well A2"]
    assert (table["diffusion"] / table["diffusion"][0]).tolist() == pytest.approx([1, 2, 3, 6])


def test_one_detector_reads_all_movies_but_each_learns_its_motion(cli):
    for seed, name in enumerate("ab"):
        scene = {"name": "brownian", "particles": 15, "size": 100, "frames": 10, "diffusion": 0.2 + seed}
        trackkit.write(trackkit.simulate(scene, seed=seed, movie=True).data, f"{name}.tif")
    cli("compare", "a.tif", "b.tif", "-o", "out.csv")
    store = trackkit.Store("out.h5")
    first, second = (json.loads(record.stages[1]["parameters"]) for record in run_records(store))
    assert first == second and first["width"] > 0
    models = [stage.learned["model"] for run in (0, 1) for stage in store.tracks(run).history if stage.role == "linker"]
    assert models[0] != models[1]
    assert pd.read_csv("out.csv")["links_in_doubt"].between(0, 0.1).all()


def test_a_bad_file_is_named_and_the_others_go_on(cli, folders):
    Path("control/m0.csv").write_text("name,weight\nmouse,21\n")
    assert "control/m0: Failed" in cli("compare", "control", "treated", "-o", "out", status=1).err
    assert pd.read_csv("out.csv")["diffusion"].isna().tolist() == [True] + [False] * 5


def test_what_cannot_be_compared_is_refused(cli, folders):
    def refusal(*arguments):
        return cli("compare", *arguments, "-o", "out", status=2).err

    assert "more than once" in refusal("control", "again=control/m0.csv")
    assert "NAME=PATH" in refusal("control/m[01].csv", "control/m[2].csv")
    assert "no movie, table or store" in refusal("control", "missing")
    trackkit.write(trackkit.read("treated/m3.csv", pixel_size=0.1), "treated/m3.csv")
    assert "'treated/m3' is in µm" in refusal("control", "treated")
    trackkit.write(trackkit.read("control/m0.csv"), "out.h5")
    assert "holds other work" in refusal("control", "treated")
    shutil.move("out.h5", "control/m0.h5")
    assert "count twice" in refusal("control", "treated")


@pytest.mark.parametrize("count", [3, 6])
def test_equal_conditions_differ_about_one_time_in_twenty(count):
    values = np.random.default_rng(0).lognormal(0, 0.2, (3000, 2, count))
    found = [difference(*pair) for pair in values]
    assert 0.03 < np.mean([one.p_value < 0.05 for one in found]) < 0.06
    assert all((one.p_value < 0.05) == (one.low * one.high > 0) for one in found)


def test_segments_dwell_times_and_direction_are_compared(cli):
    for name, speed in (("a", 1), ("b", 2)):
        scene = {"name": "motors", "speed": 2 * speed, "particles": 7, "run_time": 8, "pause_time": 12}
        trackkit.write(trackkit.simulate(scene).data, f"{name}.csv")
    analyzers = [word for name in ("segments", "dwell", "direction") for word in ("--analyzer", name)]
    cli("compare", "a.csv", "b.csv", "-o", "out", *analyzers, "--set", "segments.count=2")
    table = pd.read_csv("out.csv")
    assert table["run_speed"].tolist() == pytest.approx([2, 4], rel=0.1)
    assert table[["share_directed", "dwell_time", "forward_index_x", "turning_angle"]].notna().all(axis=None)
