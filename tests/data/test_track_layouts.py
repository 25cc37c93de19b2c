"""Which columns and rows of a track file are taken for what, and when the user is asked."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from ris_isac_gym import InputError, TrackSource
from ris_isac_gym.data import read_track_file


def lines(row, header="", count=8):
    return "\n".join([header, *map(row, range(count))]).lstrip("\n") + "\n"


def obsmat(rate_hz, stride, velocity=1.5, digits=7, start=30 + 60j):
    def row(i):
        point = start + velocity * i * stride / rate_hz
        x, y, vx, vy = (round(v, digits) for z in (point, velocity) for v in (z.real, z.imag))
        return f"{i * stride} 1 {x} 0 {y} {vx} 0 {vy}"

    return lines(row)


@pytest.mark.parametrize("rate_hz", [2.5, 15, 25, 29.97])
@pytest.mark.parametrize("velocity", [1.5, -1j, 0.6 + 0.8j])
def test_obsmat_takes_its_frame_rate_from_its_velocities(play, rate_hz, velocity):
    assert play(obsmat(rate_hz, 6, velocity))[1] == approx(velocity, 1e-4)


def test_rounding_does_not_move_a_whole_frame_rate(tmp_path):
    (tmp_path / "o.txt").write_text(obsmat(25, 10, 1.237 + 0.311j, digits=2))
    (track,) = read_track_file(TrackSource(tmp_path / "o.txt")).tracks
    assert track.times_s.tolist() == (np.arange(0, 80, 10) / 25).tolist()


def test_obsmat_under_a_header_or_with_a_stated_rate(play):
    text = obsmat(15, 6)
    assert play("% frame_number pedestrian_ID pos_x pos_z pos_y v_x v_z v_y\n" + text)[1] == approx(
        1.5
    )
    assert play(text, "velocity columns imply 15", frame_rate_hz=30)[1] == approx(3)
    unfilled = text.replace(" 1.5 ", " 0 ")
    assert play(unfilled, "usual 25 a second is assumed")[1] == approx(2.5)
    assert play(unfilled, frame_rate_hz=15)[1] == approx(1.5)


@pytest.mark.parametrize(
    "row",
    [
        lambda i: f"{i / 2} 1 {30 + i / 2} 60 1.7 1 0 0",
        lambda i: f"{i} 1 {30 + i} 60 0 1 0 0",
        lambda i: f"{i} 1 {30 + i} {60 + i} 1.7 1 1 0",
        lambda i: f"{i} 1 {30 + i} 0 1.7 1 0 0",
        lambda i: f"{i / 2} {10 + i / 2} 60 2 0 0 0 1",
        lambda i: f"{1351038000 + i / 25},1,{40 * i},900,1500,1000,0.1,0.2",
        lambda i: f"{i} 1 {30 + i} 0 60 0 0 1",
    ],
    ids=["xyz", "flat", "diagonal", "on the axis", "pose", "speed and angles", "sideways"],
)
def test_other_eight_columns_are_no_obsmat(play, row):
    with pytest.raises(InputError, match=r"no header.*Set target_tracks\.columns"):
        play(lines(row))


@given(st.integers(0, 2**32))
def test_a_random_walk_with_height_is_never_obsmat(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    velocities = rng.normal(size=3) * [1, 1, 0.02] + rng.normal(0, [0.1, 0.1, 0.01], (30, 3))
    points = [30, 60, 1.7] + np.cumsum(velocities, 0) / 2
    path = tmp_path_factory.mktemp("walk") / "walk.txt"
    np.savetxt(path, np.column_stack([np.arange(30) / 2, np.ones(30), points, velocities]))
    with pytest.raises(InputError, match="not taken for obsmat"):
        read_track_file(TrackSource(path))


@pytest.mark.parametrize(
    "header",
    [
        "# timestamp tx ty tz qx qy qz qw",
        "# ground truth\n# file: 'walk.bag'\n#timestamp tx ty tz qx qy qz qw",
        "% columns: time, x, y, z, qx, qy, qz, qw",
        "// t x y z a b c d",
    ],
)
def test_a_commented_header_names_the_columns(play, header):
    points, velocity = play(lines(lambda i: f"{10 * i} 10 {60 + 10 * i} 2 0 0 0 1", header, 3))
    assert (points.real, velocity) == (approx(10), approx(1j))
    assert 60 <= points.imag.min() <= points.imag.max() <= 80


@pytest.mark.parametrize(
    "columns", [{"time": 0, "x": 1, "y": 2}, ["t", "x", "y"], "time,x,y", "time=0, x=1, y=2"]
)
def test_columns_by_position(play, columns):
    points, velocity = play(lines(lambda i: f"{i / 2} {10 + i / 2} 60 2 0 0 0 1"), columns=columns)
    assert (points.imag, velocity) == (approx(60), approx(1))


@pytest.mark.parametrize("time", ["frame", "time"])
def test_frames_by_position(play, time):
    text, columns = "0 1 30 60\n10 1 30.5 60\n20 1 31 60\n", {time: 0, "id": 1, "x": 2, "y": 3}
    with pytest.raises(InputError, match=r"time, x or y.*0: '0', 1: '1', 2: '30', 3: '60'"):
        play(text)
    assert play(text, columns=columns, frame_rate_hz=25)[1] == approx(1.25)


def test_columns_by_name_with_units(play):
    text = "Vehicle_ID,Frame_ID,Global_Time,Local_X,Local_Y\n1,1,1000,6,100\n1,11,2000,6,140\n"
    with pytest.raises(InputError, match=r"gives x or y.*3: 'Local_X'.*columns = \{x = "):
        play(text)
    place = {"x": "Local_X", "y": "local_y"}
    for keys in (
        {"columns": place, "frame_rate_hz": 10},
        {"columns": place | {"time": "Global_Time", "id": 0}, "time_unit": "ms"},
    ):
        points, velocity = play(text, length_unit="ft", **keys)
        assert (points.real, velocity) == (approx(6 * 0.3048), approx(40j * 0.3048))


GERMAN = lines(lambda i: f"{500 * i};a;{30 + i},5;60", "Messung\nZeit [ms];Kennung;Ost;Nord")
NAMES = {"time": "Zeit", "id": "Kennung", "x": "Ost", "y": "Nord"}


def test_names_in_another_language_keep_their_units(play):
    assert play(GERMAN, columns=NAMES)[1] == approx(2)
    assert play(GERMAN, columns=NAMES | {"x": "Nord", "y": 2})[1] == approx(2j)
    keys = {"time_unit": "s", "length_unit": "m"}
    assert play(GERMAN, "labelled ms, but", columns=NAMES, **keys)[1] == approx(2e-3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (None, r"line 2: .*no column gives time, x or y.*1: 'Kennung'"),
        (NAMES | {"id": "Kenung"}, r"columns.id is 'Kenung'.*1: 'Kennung'"),
        (NAMES | {"y": 4}, "columns.y is 4"),
        (NAMES | {"y": "Ost"}, "one column two roles"),
        ({"time": "Zeit", "x": "Ost"}, r"no column gives y.*\{y = "),
        (NAMES | {"height": 1}, "columns key 'height'"),
        (NAMES | {"x": -1}, "columns.x=-1"),
    ],
)
def test_a_refusal_says_what_to_set(play, columns, message):
    with pytest.raises(InputError, match=message):
        play(GERMAN, columns=columns)


@pytest.mark.parametrize("names", ["x_center,y_center", "xCenter,yCenter", "easting,northing"])
def test_an_angle_beside_a_position_is_a_heading(play, names):
    points, velocity = play(f"time,id,{names},angle\n0,a,30,60,180\n1,a,30,59,180\n")
    assert (points, velocity) == (approx(30 + 59.5j, abs=0.5), approx(-1j))


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Ost,Nord", "30,60"),
        ("a,b,distance", "30,60,5"),
        ("px,py,range", "30,60,5"),
        ("geometry", "POINT (30 60)"),
        ("place", '"(30.5, 60)"'),
    ],
)
def test_an_angle_beside_unknown_positions_is_asked_about(play, names, cells):
    text = lines(lambda i: f"{i},a,{cells},90", f"time,id,{names},angle")
    with pytest.raises(InputError, match="'angle' may be a heading"):
        play(text)
    assert play(text, columns={"angle": "angle"})[0].real == approx(30)


@pytest.mark.parametrize("names", ["snr,doppler", "range,height", "range,gate,beam", "vx,v_y,yaw"])
def test_a_radars_other_measurements_leave_the_bearing(play, names):
    cells = ",".join(["50"] * len(names.split(",")))
    assert play(lines(lambda i: f"{i},a,90,{cells}", f"t,id,angle,{names}"))[0] == approx(30 + 80j)


def test_sumo_with_its_empty_steps(play):
    header = "timestep_time;vehicle_angle;vehicle_id;vehicle_speed;vehicle_x;vehicle_y"
    text = lines(
        lambda i: f"{i}.00;" + (f"90.00;v0;5.00;{20 + 5 * i}.00;60.00" if 1 < i < 4 else ";;;;"),
        header,
    )
    points, velocity = play(text)
    assert (points, velocity) == (approx(32.5 + 60j, abs=2.5), approx(5))


@pytest.mark.parametrize("error", ["#N/A", "#NV", "#DIV/0!", "#WERT!", "#NAME?", "####"])
def test_a_spreadsheets_error_is_no_comment(play, error):
    with pytest.raises(InputError, match="line 3: time is"):
        play(f"time,id,x,y,note\n0,a,30,60,ok\n{error},a,40,60,\n0.4,a,30,60,ok\n")


@pytest.mark.parametrize("name", ["#7", "# 7", "#car"])
def test_an_id_may_start_with_a_hash(play, name):
    assert play(f"id,time,x,y,note\n{name},0,30,60,\n{name},1,31,60,ok\n")[1] == approx(1)


@pytest.mark.parametrize(
    "text",
    [
        "time (s),x (m),y (m)\n0,30,60\n1,31,60\n",
        ",time,x,y\n0,0,30,60\n1,1,31,60\n",
        "time,id,x,y\n0,a,30,60\n# lap 2, of 3\n#0.5,a,99,99\n1,a,31,60\n",
        "time x y\n0 30 60 # start of lap 1\n1 31 60\n",
        'time,id,x,y,note\n0,a,30,60,"two\nlines"\n1,a,31,60,ok\n',
        'time;id;note;x;y\r\n0;a;"a ""b"";\r\n\r\n# c";30;60\r\n1;a;;31;60\r\n',
        '"time\n(s)",id,x,y\n0,a,30,60\n1,a,31,60\n',
    ],
    ids=["no id", "index", "comments", "remark", "line break", "line breaks", "break in header"],
)
def test_ordinary_tables(play, text):
    points, velocity = play(text)
    assert (points, velocity) == (approx(30.5 + 60j, abs=0.5), approx(1))


def test_lines_are_counted_past_a_quoted_line_break(play):
    with pytest.raises(InputError, match="line 4: x is 'oops'"):
        play('time,id,x,y,note\n0,a,30,60,"two\nlines"\n1,a,oops,60,ok\n')


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("Kennung", lambda i: f"{i // 2},{i % 2},{30 + i // 2},{60 + i % 2}"),
        ("ped", lambda i: f"{i},{i // 4},{30 + i},{60 + 20 * (i // 4)}"),
        ("car_id", lambda i: f"{i},{i // 4},{30 + i},60"),
    ],
)
def test_tracks_under_an_unknown_id_are_not_joined(play, name, row):
    text = lines(row, f"time,{name},x,y")
    with pytest.raises(InputError, match=f"'{name}' seems to tell several tracks apart"):
        play(text)
    assert play(text, columns={"id": name})[1] == approx(1)


def test_an_id_that_counts_the_rows_makes_no_tracks(play):
    text = lines(lambda i: f"{i},{i},{30 + i},60", "id,time,x,y")
    with pytest.raises(InputError, match=r"each of the 8 ids.*has a single row"):
        play(text)
    assert play(text, columns={"id": ""})[1] == approx(1)


def test_a_preamble_of_numbers_can_be_skipped(play):
    text = lines(lambda i: f"{i},{30 + i},60", "Track\n0,2,255\n0")
    assert play(text, columns="time,x,y", skip_lines=3)[1] == approx(1)
