"""The policies that have a name, and those of them that suit a task."""

from ris_isac_baselines.agents.saved import RELEASED_AGENTS
from ris_isac_baselines.policies import reference
from ris_isac_baselines.policies.aware import AwarePolicy
from ris_isac_baselines.policies.base import Policy
from ris_isac_baselines.task import Task
from ris_isac_gym.physics import is_ideal

_CLASSES: tuple[type[Policy], ...] = (
    reference.RandomPolicy,
    reference.CommOnlyPolicy,
    reference.ClosedFormPolicy,
    reference.TunedClosedFormPolicy,
    reference.SdrPolicy,
    reference.CvxpySdrPolicy,
    reference.AlignedPolicy,
    reference.IterativePolicy,
    reference.ConstantPolicy,
    AwarePolicy,
)
CLASSICAL = {cls.name: cls for cls in _CLASSES}
POLICY_NAMES = (*CLASSICAL, *RELEASED_AGENTS)
_ALWAYS = ("random", "comm-only", "closed-form", "closed-form-tuned", "sdr", "aligned", "iterative")


def default_policies(task: Task) -> list[str]:
    """Every classical policy that applies, but for `sdr-cvxpy`, and the env's released agents."""
    scenario = task.scenario
    imperfect = scenario.tracking or not scenario.perfect_csi
    aware = ["aware"] if imperfect or not is_ideal(scenario) else []
    agents = [name for name, (_, env_id) in RELEASED_AGENTS.items() if env_id == task.env_id]
    return [*_ALWAYS, *aware, "constant", *agents]
