"""One episode as a GIF, with policies side by side."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from PIL import Image
from tqdm import tqdm

from ris_isac_baselines.evaluation.rollout import Actor, batches, play
from ris_isac_baselines.reports.text import printable
from ris_isac_baselines.seeds import evaluation_seeds
from ris_isac_baselines.task import Task
from ris_isac_gym.base import Array
from ris_isac_gym.data import PathLike, atomic_file
from ris_isac_gym.envs.rendering import Viewer

_FRAME_MS = 100


def episode_frames(
    policies: Mapping[str, tuple[Any, str]], task: Task, seed: int, most_frames: int
) -> Iterator[Array]:
    """RGB frames, evenly spread over the episode. `policies` maps labels to (policy, mode)."""

    def frames_of(label: str, policy: Any, action_mode: str) -> Iterator[Array]:
        env, observations = next(batches(task, action_mode, evaluation_seeds(seed, 1), False))
        viewer = Viewer(env.world.link, title=printable(label))
        stride = -(-env.world.episode_steps // most_frames)
        for _ in itertools.islice(play(Actor(policy), env, observations), 0, None, stride):
            yield viewer.draw(env.world)

    streams = [frames_of(label, *entry) for label, entry in policies.items()]
    return map(np.hstack, zip(*streams, strict=True))


def write_gif(path: PathLike, frames: Iterator[Array], progress: bool = False) -> None:
    bar = tqdm(frames, "render", unit="frame", leave=False, disable=not progress)
    first, *rest = (Image.fromarray(f).quantize(255, Image.Quantize.FASTOCTREE) for f in bar)
    with atomic_file(path) as stream:
        first.save(stream, "GIF", save_all=True, append_images=rest, duration=_FRAME_MS, loop=0)
