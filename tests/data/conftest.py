import warnings

import gymnasium as gym
import numpy as np
import pytest


@pytest.fixture
def play(tmp_path):
    """Plays a track file for one target; gives its positions x + jy and its velocity in m/s.

    A warning is an error, unless `warns` matches it.
    """

    def run(content, warns=None, **keys):
        path = tmp_path / f"tracks{len(list(tmp_path.iterdir()))}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        fields = {"num_targets": 1, "step_s": 0.1, "episode_steps": 5, "ris_shape": (1, 1)}
        with pytest.warns(UserWarning, match=warns) if warns else warnings.catch_warnings():
            warnings.simplefilter("always" if warns else "error", UserWarning)
            env = gym.make("RisIsac-v0", target_tracks={"path": path, **keys}, **fields).unwrapped
        env.reset(seed=0)
        points = []
        for _ in range(5):
            (range_m,), (angle_rad,) = env.state.target_ranges_m, env.state.target_angles_rad
            points.append(30 + 30j + range_m * np.exp(1j * angle_rad))
            env.step(np.zeros(1, np.float32))
        return np.array(points), (points[-1] - points[0]) / 0.4

    return run
