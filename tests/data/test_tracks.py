import gymnasium as gym
import numpy as np
import pytest

from ris_isac_gym import InputError

# Two straight walks, sampled unevenly; the second starts later and ends later.
ROWS = [(t, 1, 40 + 2 * t, 70.5) for t in (0, 0.3, 1.25, 2, 3)]
ROWS += [(t, 2, 20.25, 60 + t) for t in (1, 1.5, 3.5, 4)]


def table(header="time,id,x,y", rows=ROWS, delimiter=",", decimal="."):
    lines = [delimiter.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
    return "\n".join([header, *lines]) + "\n"


def positions(tmp_path, text, seed=0, source=None, **fields):
    """(steps, K) complex positions through an episode."""
    path = tmp_path / "tracks.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    fields = {"ris_shape": (1, 1), "step_s": 0.1, "episode_steps": 11, **fields}
    env = gym.make("RisIsac-v0", target_tracks={"path": path, **(source or {})}, **fields)
    env.reset(seed=seed)
    points = []
    for _ in range(fields["episode_steps"]):
        state = env.unwrapped.state
        points.append(30 + 30j + state.target_ranges_m * np.exp(1j * state.target_angles_rad))
        env.step([0])
    return np.array(points)


@pytest.mark.parametrize("seed", range(4))
def test_tracks_are_interpolated_where_they_overlap(tmp_path, seed):
    second, first = np.sort(positions(tmp_path, table(), seed), axis=1).T
    times = (first.real - 40) / 2
    assert np.diff(times) == pytest.approx(0.1)
    assert 1 <= times[0] <= 2
    assert second == pytest.approx(20.25 + 1j * (60 + times))


@pytest.mark.parametrize(
    "text",
    [
        table(rows=ROWS[::-1]),
        table().encode("utf-16"),
        table().replace("\n", "\r\n").encode("utf-8-sig"),
        ("Messung über 4 s\n\n" + table(" Time [s] ;ID;X (m);Y (m)", ROWS, ";", ",")).encode(
            "cp1252"
        ),
        table("t\ttrack_id\tx_m\ty_m", delimiter="\t").replace("\n", "\n\t\t\n"),
        table("time (s)  id  x (m)  y (m)", delimiter="  "),
        table("id,time_ms,y (cm),x,note", [(i, 1000 * t, 100 * y, x, "a") for t, i, x, y in ROWS]),
        table(rows=[[f'"{cell}"' for cell in row] for row in ROWS], decimal=","),
        table("", [(25 * t, f"{i:e}", x, 0, y, 4 - 2 * i, 0, i - 1) for t, i, x, y in ROWS], "   "),
        table("time,id,x,y\n[ms],,m,m\n# a remark", [(1000 * t, *rest) for t, *rest in ROWS]),
        table("id,time,x,y", [(f"#{i}", t, x, y) for t, i, x, y in ROWS]),
        table().replace(",1,", ",é,").encode().replace("é".encode(), b"\xe9", 2),
        table("time,id,x,y\n-,,-,-").replace(",1,", ",é,").replace("é", "e\u0301", 2),
    ],
    ids=range(13),
)
def test_files_as_people_save_them_give_the_same_episode(tmp_path, text):
    np.testing.assert_allclose(positions(tmp_path, text), positions(tmp_path, table()))


def test_placement(tmp_path):
    clean = positions(tmp_path, table())
    moved = positions(tmp_path, table(), source={"rotation_deg": 90, "offset_m": (5, 0)})
    np.testing.assert_allclose(moved, 1j * clean + 5)
    centred = positions(tmp_path, table(), source={"center_m": (0, 90)})
    np.testing.assert_allclose(centred, clean + 90j - np.mean([x + 1j * y for *_, x, y in ROWS]))


def test_angles_interpolate_across_the_wrap(tmp_path):
    points = positions(tmp_path, "t,id,angle (°)\n0,a,175\n1,a,-175\n", num_targets=1)[:, 0]
    np.testing.assert_allclose(points, 30 + 30j + 50 * np.exp(1j * np.radians(np.arange(175, 186))))


def test_training_and_test_parts_do_not_overlap(tmp_path):
    def times(split):
        fields = {"episode_steps": 3, "test_fraction": 0.5, "data_split": split}
        return [
            (positions(tmp_path, table(), seed, **fields).real.max(1) - 40) / 2 for seed in range(9)
        ]

    assert np.max(times(None)) <= 2 <= np.min(times("test"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table() + "5,2,nan,1\n", "line 11: x is 'nan'"),
        (table() + "5,2,,1\n", "line 11: x is empty"),
        (table() + "5,,1,1\n", "line 11: id is empty"),
        (table() + "4,2,1,1\n", "line 11: track '2' repeats the time of line 10"),
        (table() + "90,2,1,1\n", "line 11: track '2' has a gap of 86 s"),
        (table(decimal=","), "line 2: 5 cells"),
        (table("time,id,x,y,X"), "two columns give x"),
        (table("time,id,x (px),y"), "unknown unit"),
        (table("frame,id,x,y"), "frame_rate_hz"),
        (table("when,who,x,y"), "no track table"),
        ("time;id;x;y\n0;1;1,234;5\n", "decimal or a thousands mark"),
        ("time,id,angle\n0,1,1.2\n", "degrees or radians"),
        (table(rows=ROWS[:3] + ROWS[5:]), "no 2 of the 2 tracks overlap.*0.25 s"),
        ("", "empty"),
        (table() + "#DIV/0!,2,1,1\n", "line 11: time is '#DIV/0!'"),
        (table() + "5,#N/A,1,1\n", "line 11: id is '#N/A'"),
        (table() + "End of log\n", "line 11: 'End of log' is no row"),
        (table() + "5,2\0,1,1\n", "line 11: the text has a NUL"),
    ],
    ids=range(18),
)
def test_a_bad_table_is_refused_with_the_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"tracks.csv.*{message}"):
        positions(tmp_path, text)
