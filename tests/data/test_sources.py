import pytest

from ris_isac_gym import InputError, TrackSource
from ris_isac_gym.data import source_digest


def test_the_digest_follows_content_and_keys_but_not_the_path(tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    first.write_text("1")
    second.write_text("1")
    digest = source_digest(TrackSource(first))
    assert source_digest(TrackSource(second)) == digest
    assert source_digest(TrackSource(first, rotation_deg=1)) != digest
    first.write_text("2")
    assert source_digest(TrackSource(first)) != digest
    with pytest.raises(InputError, match="no such file"):
        source_digest(TrackSource(tmp_path / "c.csv"))
