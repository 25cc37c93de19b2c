import pytest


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
