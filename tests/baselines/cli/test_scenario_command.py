import pytest

from ris_isac_gym import make_scenario


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--overwrite"], "no file to replace"),
        (["s.toml", "--scenario", "./s.toml", "--overwrite"], "overwrite the input"),
        (["s.toml", "--set", "ue_channels=s.toml", "--overwrite"], "overwrite the input"),
    ],
)
def test_no_flag_is_ignored_and_no_input_replaced(cli, tmp_path, words, message):
    (tmp_path / "s.toml").write_text("alpha = 0.7  # my notes\n")
    status, _, errors = cli("scenario", *words)
    assert status == 2
    assert message in errors
    assert "my notes" in (tmp_path / "s.toml").read_text()


@pytest.mark.parametrize("name", ["s.toml", "s.yaml", "s.json"])
@pytest.mark.parametrize(
    ("env_id", "field", "value"),
    [
        ("RisIsacHardware-v0", "phase_bits", 0),
        ("RisIsacMultiUser-v0", "direct_loss_exponent", "none"),
        ("RisIsacMultiUser-v0", "ris_mount", "flat"),
        ("RisIsacMultiUser-v0", "ue_positions_m", [[50, 0], [60, 5]]),
    ],
)
def test_a_file_keeps_a_setting_that_undoes_its_preset(cli, name, env_id, field, value):
    assert cli("scenario", name, "--env", env_id, "--set", f"{field}={value}")[0] == 0
    expected = make_scenario(None, env_id, **{field: value})
    assert make_scenario(name, env_id) == make_scenario(name) == expected
