import numpy as np
import pytest

from ris_isac_baselines.reports.charts import charts, leaders
from ris_isac_baselines.reports.page import html_report

LEVELS = {"random": 0.01, "comm-only": 0.5, "sdr": 0.91, "iterative": 0.935, "_$mine$": 0.93}
ROWS = {name: ("classical", [level - 0.001, level + 0.001]) for name, level in LEVELS.items()}


def labelled(axes):
    return dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))


@pytest.mark.parametrize(
    ("scores", "count"), [([1], 1), ([0, 1], 2), ([1, 2, 3, 4], 4), ([0, 50, 91, 93, 94], 3)]
)
def test_only_stragglers_are_set_apart(scores, count):
    assert leaders({str(s): s for s in scores}) == set(map(str, scores[-count:]))


def test_the_plots_hold_the_results_numbers(result_of):
    result = result_of(ROWS)
    drawn = charts(result)
    assert {figure.get_figwidth() for figure in drawn.values()} == {3.5}

    everyone, close_up = drawn["Reward against decision time"].axes
    assert everyone.get_ylim()[0] < 0.01
    assert close_up.get_ylim()[0] > 0.88

    levels_db, shares = labelled(drawn["Distribution of SNR"].axes[0])["sdr"].get_data()
    assert np.interp(0.5, shares, levels_db) == pytest.approx(30 * 0.91 - 20)

    panels = drawn["Gains over the first episode"].axes
    assert len(panels) == len(ROWS)
    assert list(labelled(panels[0])["T2"].get_ydata()) == [1, 0]


def test_many_targets_are_one_line_and_several_users_add_up(result_of):
    drawn = charts(result_of(ROWS, bound=None, users=3, targets=11))
    lines = labelled(drawn["Gains over the first episode"].axes[0])
    assert list(lines) == ["the worst-served target", "desired"]
    assert list(lines["the worst-served target"].get_ydata()) == [-8, -9]
    last_part = drawn["Each user's rate"].axes[0].patches[-1]
    assert last_part.get_x() + last_part.get_width() == pytest.approx(6 * 0.93)


def test_the_page_holds_a_table_for_wide_screens_and_one_for_narrow(result_of):
    result = result_of({"<b>": ("user", [0.5])}) | {"left_out": {"ppo": "ppo does not fit <b>"}}
    page = html_report(result)
    wide, narrow = (page.split(f'class="{c}"')[1].split("</div>")[0] for c in ("wide", "narrow"))
    assert (wide.count("<table>"), narrow.count("<table>")) == (1, 2)
    assert "ppo does not fit" in page
    assert "<b>" not in page


def test_the_scene_shows_the_wall_and_a_dark_target_is_no_curve(result_of):
    fields = {"ris_mount": "wall", "ris_azimuth_deg": 180, "ue_positions_m": [[1, 2], [3, 4]]}
    result = result_of({"no-ris": ("classical", [0.1])}, users=2, targets=1, **fields)
    result["policies"]["no-ris"]["first_episode_gain_dbm"] = [[-300.0]] * 2
    drawn = charts(result)
    scene = labelled(drawn["The scene from above"].axes[0])
    assert scene["users"].get_xydata().tolist() == [[1, 2], [3, 4]]
    assert scene["targets at the start"].get_xydata().tolist() == [[80, 30]]
    assert scene["wall"].get_xy2() == pytest.approx((30, 29))
    (panel,) = drawn["Gains over the first episode"].axes
    assert [text.get_text() for text in panel.texts] == ["no power"]
