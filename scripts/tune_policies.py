"""Tune the classical policies of every preset on training seeds, and store them in the package."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from ris_isac_baselines.policies import tuning
from ris_isac_baselines.task import task_of
from ris_isac_gym import PRESETS
from ris_isac_gym.data import write_json


def main() -> None:
    presets: dict[str, dict] = {}
    for env_id in PRESETS:
        task, _ = task_of(env_id)
        presets[env_id] = {
            name: tuning.tune(policy_class, task, episodes=96, evaluations=60)
            for name, policy_class in tuning.TUNABLE.items()
            if tuning.needs_tuning(name, task)
        }
        print(env_id, presets[env_id], flush=True)
    write_json(
        Path(tuning.__file__).with_name(tuning.TUNED_FILE), {"format": 1, "presets": presets}
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
