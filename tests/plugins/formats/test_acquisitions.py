"""Movies as microscopes and cameras leave them."""

import struct

import numpy as np
import pytest
import tifffile

import trackkit
from made_acquisitions import OME, write_micro_manager, write_nd2
from made_tracks import quietly
from trackkit import TrackkitError, TrackkitWarning

PIXELS = np.random.default_rng(0).integers(0, 250, (4, 3, 2, 16, 24), np.uint8)
"""t, z, c, y, x"""
PREFIX = "181003_multi_pos_time_course_1"


def read(path, **options):
    return trackkit.read(path, settings={f"format.{key}": value for key, value in options.items()})


@pytest.mark.parametrize(
    ("dtype", "options"),
    [(">u2", {"byteorder": ">"}), ("i2", {}), ("f4", {"predictor": True}), ("u1", {"photometric": "miniswhite"})],
)
def test_lzw_gives_the_stored_pixels(tmp_path, dtype, options):
    pixels = (PIXELS[:, 0, 0].astype(int) - 100 * (dtype[0] in "if")).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", pixels, compression="lzw", **{"photometric": "minisblack", **options})
    assert np.array_equal(list(read(tmp_path / "a.tif", axes="tyx")), pixels)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("img_channel00{c}_position000_time0{t}_z00{z}.tif", {"channel": 2}),
        ("Z{z}_T{t}_{dye}.tif", {"channel": 2}),
        ("a_w{c}{dye}_t{t}_z{z}.tif", {"channel": 2}),
        ("img_00000000{t}_{odd}_00{z}.tif", {"channel": 2}),
        ("img_00000000{t}_{laser}_00{z}.tif", {"channel": 2}),
        ("{odd}_t{t}_z{z}.tif", {"channel": 2}),
        ("t{t}_z{z}_{odd}.tif", {"channel": 2}),
        ("pos{c}_t{t}_z{z}.tif", {"series": 2}),
        ("a_{t}_{z}_{c}.tif", {"axes": "tzcyx", "channel": 2}),
    ],
)
def test_a_file_for_each_plane(tmp_path, name, options):
    for t, z, c in np.ndindex(4, 3, 2):
        last = tmp_path / name.format(t=t, z=z, c=c, dye=("DAPI", "GFP")[c], odd=("Cy5", "GFP")[c], laser=488 + c)
        tifffile.imwrite(last, PIXELS[t, z, c])
    assert np.array_equal(list(read(tmp_path, **options)), PIXELS[:, :, 1])
    last.unlink()
    with pytest.raises(TrackkitError, match="missing files" if "axes" not in options else None):
        read(tmp_path, **options)


@pytest.mark.parametrize("opened", ["1.ome.tif", "a.companion.ome", "master"])
def test_ome_metadata_in_another_file(tmp_path, opened):
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1"><UUID FileName="{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(4)
    )
    whole = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="24" SizeY="16" SizeZ="1" '
        f'SizeC="1" SizeT="4" PhysicalSizeX="0.2" PhysicalSizeY="0.2" TimeIncrement="3">{planes}</Pixels></Image></OME>'
    )
    master = "0.ome.tif" if opened == "master" else "a.companion.ome"
    (tmp_path / "a.companion.ome").write_text(OME.format("c") + whole)
    for t in range(4):
        rest = whole if master == f"{t}.ome.tif" else f'<BinaryOnly MetadataFile="{master}" UUID="urn:uuid:c"/></OME>'
        tifffile.imwrite(tmp_path / f"{t}.ome.tif", PIXELS[t, 0, 0], description=OME.format(t) + rest, metadata=None)
    movie = read(tmp_path / ("2.ome.tif" if opened == "master" else opened))
    assert np.array_equal(list(movie), PIXELS[:, 0, 0])
    assert (movie.calibration.pixel_size, movie.calibration.frame_interval) == (0.2, 3)


@pytest.mark.parametrize("has_companion", [True, False])
@pytest.mark.filterwarnings("error")
def test_an_ome_position_is_that_of_the_named_file(tmp_path, has_companion):
    whole = "".join(
        f'<Image ID="Image:{p}"><Pixels ID="Pixels:{p}" DimensionOrder="XYZCT" Type="uint8" SizeX="24" SizeY="16" '
        f'SizeZ="1" SizeC="1" SizeT="4" TimeIncrement="{p + 1}"><TiffData IFD="0" PlaneCount="4">'
        f'<UUID FileName="{p}.ome.tif">urn:uuid:{p}</UUID></TiffData></Pixels></Image>'
        for p in range(3)
    )
    (tmp_path / "a.companion.ome").write_text(f"{OME.format('c')}{whole}</OME>")
    rest = '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:c"/>' if has_companion else whole
    for p in range(3):
        options = {"description": f"{OME.format(p)}{rest}</OME>", "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(tmp_path / f"{p}.ome.tif", PIXELS[:, p, 0], **options)
    for p in range(3):
        for movie in (read(tmp_path / f"{p}.ome.tif"), read(tmp_path / "1.ome.tif", series=p + 1)):
            assert np.array_equal(list(movie), PIXELS[:, p, 0])
            assert movie.calibration.frame_interval == p + 1


def test_time_stamps_reach_the_points_and_a_written_movie(tmp_path):
    y, x = np.mgrid[:32, :32]
    frames = np.random.default_rng(0).poisson([20 + 300 * np.exp(-((x - 15) ** 2 + (y - 15) ** 2) / 5)] * 5)
    metadata = {"axes": "TYX", "Plane": {"DeltaT": [0, 1, 2, 30, 60]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", frames.astype(np.uint16), metadata=metadata)
    with quietly():
        trackkit.write(read(tmp_path / "a.ome.tif"), tmp_path / "b.tif")
        points = trackkit.detect(trackkit.read(tmp_path / "b.tif", every=2), detector="log")
        assert trackkit.read(tmp_path / "b.tif", frame_interval=2).times is None
    assert (sorted(set(points.times)), points.calibration.time_unit) == ([0, 2, 60], "s")


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [("a.avi", "rawvideo", "gray"), ("a.avi", "mpeg4", "yuv420p"), ("a.mp4", "libx264", "yuv420p")],
)
def test_a_video_in_any_order_of_frames(tmp_path, name, codec, pixels):
    av = pytest.importorskip("av")
    with av.open(str(tmp_path / name), "w") as file:
        stream = file.add_stream(codec, 20, width=32, height=32, pix_fmt=pixels)
        stream.gop_size = 6
        for level in range(20, 220, 10):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.full((32, 32), level, np.uint8), "gray")))
        file.mux(stream.encode())
    movie, order = read(tmp_path / name), [13, 2, 3, 19, 0, 7, 7, 6]
    assert (len(movie), movie.calibration.frame_interval) == (20, 0.05)
    assert [movie[frame].mean() for frame in order] == pytest.approx([20 + 10 * frame for frame in order], abs=4)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) - 600])
    with pytest.raises(TrackkitError, match="damaged or cut short"):
        read(tmp_path / name)


def write_video(path, image, layout, codec, stored):
    av = pytest.importorskip("av")
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, 20, width=image.shape[1], height=image.shape[0], pix_fmt=stored)
        for _ in range(2):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, layout)))
        file.mux(stream.encode())


def test_a_colour_video_keeps_its_16_bits(tmp_path):
    image = np.random.default_rng(0).integers(0, 2**16, (16, 24, 3), np.uint16)
    write_video(tmp_path / "a.mov", image, "rgb48le", "png", "rgb48be")
    assert np.array_equal(read(tmp_path / "a.mov", channel=2)[1], image[..., 1])


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [
        ((0, 1, -1, 0), lambda image: np.rot90(image, -1)),  # A phone held upright.
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, -1), lambda image: np.rot90(image, 2)),
        ((-1, 0, 0, 1), np.fliplr),
    ],
)
def test_a_video_is_turned_as_a_player_shows_it(tmp_path, matrix, shown):
    write_video(tmp_path / "a.mov", PIXELS[0, 0, 0], "gray", "png", "gray")
    content, (a, b, c, d) = bytearray((tmp_path / "a.mov").read_bytes()), np.multiply(matrix, 2**16)
    struct.pack_into(">5i", content, content.index(b"tkhd") + 44, a, b, 0, c, d)
    (tmp_path / "a.mov").write_bytes(content)
    assert np.array_equal(list(read(tmp_path / "a.mov")), [shown(PIXELS[0, 0, 0])] * 2)


def by_time(path):
    with tifffile.TiffFile(path) as file:
        return np.moveaxis(file.asarray(), file.series[0].axes.index("T"), 0)


@pytest.fixture(params=["made", "real"])
def two_positions(request, tmp_path_factory):
    """Micro-Manager's file of 10 frames at each."""
    if request.param == "real":
        return request.getfixturevalue("shared") / "formats" / "two_positions_MMStack.ome.tif"
    pixels = np.random.default_rng(0).integers(0, 250, (10, 2, 16, 24), np.uint8)
    return write_micro_manager(tmp_path_factory.mktemp("made") / f"{PREFIX}_MMStack.ome.tif", pixels)


@pytest.mark.parametrize("options", [{"planned": 9}, {"positions": [1]}, {"display": False}])
def test_a_micro_manager_file_that_is_not_as_planned(tmp_path, options):
    pixels = PIXELS[:, :2, 0]
    with quietly():
        path = write_micro_manager(tmp_path / "a_MMStack_Pos1.ome.tif", pixels, **options)
        movie = read(path, series=None if "positions" in options else 2)
    assert np.array_equal(list(movie), pixels[:, 1])
    assert (movie.times.tolist(), movie.calibration.pixel_size) == ([0.25, 2.25, 4.25, 6.25], 0.2)


def test_micro_managers_positions(two_positions, tmp_path):
    path = two_positions
    with pytest.warns(TrackkitWarning, match="format.series=2"):
        read(path)
    for series in (1, 2):
        with quietly():
            movie = read(path, series=series)
        assert np.array_equal(list(movie), by_time(path)[:, series - 1])
    for share in (0.5, 0.9):
        (tmp_path / path.name).write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        with pytest.raises(TrackkitError, match="damaged or cut short"):
            read(tmp_path / path.name, series=2)


@pytest.mark.parametrize("kind", ["stopped_early", "one_of_two_positions", "no_display_settings"])
def test_micro_managers_unfinished_files(shared, kind):
    (path,) = (shared / "faults" / "micro-manager" / kind).iterdir()
    with quietly():
        assert np.array_equal(list(read(path)), tifffile.imread(path))


def with_index(source, target, keep):
    """A copy whose Micro-Manager index lists only some images, each as channel, z, frame, position, offset."""
    content = bytearray(source.read_bytes())
    start = int.from_bytes(content[12:16], "little") + 4
    count = int.from_bytes(content[start : start + 4], "little")
    rows = np.frombuffer(bytes(content), "<u4", 5 * count, start + 4).reshape(-1, 5)
    kept = rows[keep(rows)]
    content[start : start + 4 + kept.nbytes] = len(kept).to_bytes(4, "little") + kept.tobytes()
    target.write_bytes(content)


def test_micro_managers_file_for_each_position_stopped_within_a_round(two_positions, tmp_path):
    source = two_positions
    pixels = by_time(source)
    first, second = (tmp_path / f"{PREFIX}_MMStack_Pos{number}.ome.tif" for number in (0, 1))
    with_index(source, second, lambda rows: (rows[:, 3] == 1) & (rows[:, 2] < 9))
    with pytest.warns(TrackkitWarning, match="planned more"):
        alone = read(second)
    with_index(source, first, lambda rows: rows[:, 3] == 0)
    with quietly():
        together, other = read(second), read(second, series=1)
    assert np.array_equal(list(alone), pixels[:9, 1])
    assert np.array_equal(list(together), pixels[:9, 1])
    assert np.array_equal(list(other), pixels[:, 0])
    assert alone.times.tolist() == together.times.tolist() != other.times[:9].tolist()
    whole = bytearray(first.read_bytes())
    entry = int.from_bytes(whole[12:16], "little") + 8 + 9 * 20 + 16
    whole[entry : entry + 4] = len(whole).to_bytes(4, "little")
    first.write_bytes(whole)
    with pytest.raises(TrackkitError, match="past its end"):
        read(first)


def test_an_nd2_without_a_period(shared):
    pytest.importorskip("bioio_nd2")
    movie = read(shared / "formats" / "no-period.nd2", channel=1)
    assert movie.calibration.frame_interval == pytest.approx(10.6, abs=0.1)
    assert movie.times[0] == pytest.approx(0.445, abs=0.001)


@pytest.mark.parametrize("pixel_size", [0.3, None])
def test_an_nd2s_positions_channels_and_stamps(tmp_path, pixel_size):
    pytest.importorskip("bioio_nd2")
    seconds = 10 * np.arange(4)[:, None] + np.arange(3)
    path = write_nd2(tmp_path / "a.nd2", PIXELS, seconds, pixel_size)
    movie = read(path, series=3, channel=2)
    assert np.array_equal(list(movie), PIXELS[:, 2, 1])
    assert movie.times.tolist() == [2, 12, 22, 32]
    assert (movie.calibration.pixel_size, movie.calibration.frame_interval) == (pixel_size, 10)
