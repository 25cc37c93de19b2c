import numpy as np
import pytest

from ris_isac_baselines.reports.curves import curves
from ris_isac_baselines.reports.field_labels import field_label, value_label


def row(policy, status="done", **values):
    return {"algorithm": policy, "status": status, **values}


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def bars(axes):
    return [segment.tolist() for group in axes.collections for segment in group.get_segments()]


def test_a_curve_has_its_interval_its_seeds_and_a_gap_where_a_job_failed():
    rows = [
        row("sdr", tx_power_dbm=30, snr_db=9, snr_db_ci95_low=7, snr_db_ci95_high=10),
        row("sdr", "missing", tx_power_dbm=20),
        row("sdr", tx_power_dbm=10, snr_db=-11),
        row("ppo", tx_power_dbm=30, snr_db=0),
        row("ppo", tx_power_dbm=30, snr_db=10),
    ]
    (figure,) = curves(rows, "tx_power_dbm").values()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("transmit power (dBm)", "SNR (dB)")
    np.testing.assert_allclose(lines(axes)["sdr"], [(10, -11), (20, np.nan), (30, 9)])
    assert lines(axes)["ppo"][-1, 1] == pytest.approx(10 * np.log10(5.5))
    assert bars(axes) == [[[30, 7], [30, 10]], [[30, 0], [30, 10]]]
    assert figure.get_figwidth() == 3.5


def test_close_curves_show_their_difference_and_the_trade_off_joins_rate_to_gain():
    rows = [
        row(policy, N=n, rate_bps_hz=np.log2(n) + lead, worst_gain_dbm=n / 8, user_rates_bps_hz_2=1)
        for n in (16, 64, 256)
        for policy, lead in (("first", 0), ("second", 0.125))
    ]
    drawn = curves(rows, "N")
    rates, gaps = drawn["rate"].axes
    assert (rates.get_ylabel(), gaps.get_xscale()) == ("sum rate (bit/s/Hz)", "log")
    assert list(gaps.lines[1].get_ydata()) == [0.125] * 3
    np.testing.assert_allclose(lines(drawn["tradeoff"].axes[0])["first"], [[2, 4], [8, 6], [32, 8]])


@pytest.mark.parametrize(("count", "panels"), [(3, 1), (4, 4)])
def test_a_second_key_gets_dashes_or_else_panels(count, panels):
    rows = [row("sdr", kappa=k, K=i, reward=i / 9) for k in (1, "inf") for i in range(count)]
    axes = curves(rows, "kappa", ["K"])["reward"].axes
    assert len(axes) == panels
    assert [label.get_text() for label in axes[-1].get_xticklabels()] == ["1", "∞"]
    assert "K = 2" in [*lines(axes[0]), *(one.get_title() for one in axes)]


def test_no_finished_job_gives_no_plot():
    assert curves([row("sdr", "missing", N=4)], "N") == {}


def test_fields_and_values_read_as_in_a_paper():
    labels = {
        "speed": "target speed (m/s)",
        "K": "targets K",
        "target_turn_deg_per_s": "target turn (deg/s)",
        "ue_channels.gain_db": "UE channels gain (dB)",
    }
    assert {key: field_label(key) for key in labels} == labels
    assert value_label([16, 8], "ris_shape") == "16×8"
    assert [value_label(v) for v in (-10.0, 1e-5, True)] == ["−10", "1e-05", "True"]
