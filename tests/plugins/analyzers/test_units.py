import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import trackkit

POWERS = {"µm": (1, 0), "s": (0, 1), "µm/s": (1, -1), "µm²/s": (2, -1), "µm²": (2, 0), "1/s": (0, -1)}
POWERS |= {"µm/s²": (1, -2), "µm/s^1.5": (1, -1.5), "frames": (0, 0), None: (0, 0), "degrees": (0, 0)}
SCENES = {"states": {"name": "molecules", "frames": 300, "switching": 20}, "langevin": {"name": "langevin"}}


@pytest.mark.parametrize(
    "name", ["summary", "msd", "msd curves", "states", "langevin", "population", "lineage", "direction"]
)
def test_each_column_scales_as_its_unit_says(name):
    tracks = trackkit.simulate(SCENES.get(name, {"name": "brownian", "particles": 9, "frames": 15})).data
    table = tracks.to_dataframe()[["track_id", "frame", "x", "y"]]

    def analysis(size, interval):
        own = {"msd curves": {"name": "msd", "curves": True}, "langevin": {"measurement_error": size, "pooled": True}}
        with warnings.catch_warnings(action="ignore"):
            calibrated = trackkit.read(table, pixel_size=size, frame_interval=interval)
            return trackkit.analyze(calibrated, {"name": name, **own.get(name, {})}).to_dataframe()

    plain, scaled = analysis(1, 1), analysis(2, 8)
    for column in plain.select_dtypes("float").filter(regex="^(?!.*deviance)"):
        length, time = POWERS[plain.attrs["units"].get(column)]
        expected = plain[column] * 2.0**length * 8.0**time
        np.testing.assert_allclose(scaled[column], expected, rtol=0.02, atol=1e-6, err_msg=column)


def test_files_and_pictures_carry_the_units(cli):
    cli("simulate", "brownian", "-o", "tracks.csv", "--set", "simulator.frames=5")
    printed = cli("analyze", "tracks.csv", "-o", "out.csv", "--pixel-size", 0.1, "--frame-interval", 2)
    assert pd.read_csv("out.csv").iloc[0][["length_unit", "time_unit"]].tolist() == ["µm", "s"]
    assert "speed in µm/s" in printed.err
    assert "speed (px/frame)" in [axes.get_xlabel() for axes in trackkit.analyze("tracks.csv").plot(Figure()).axes]
