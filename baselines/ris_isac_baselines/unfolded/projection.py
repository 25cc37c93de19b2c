"""From a field to the v that the surface can take with the greatest Re(conj(field)·v)."""

import numpy as np

from ris_isac_gym import Scenario
from ris_isac_gym.base import Array
from ris_isac_gym.physics import (
    Tensor,
    has_states,
    mean_efficiency,
    searched_states,
    squared,
)


class Projection:
    """Phase noise and dead elements count by their mean effect."""

    def __init__(self, scenario: Scenario) -> None:
        self.efficiency = mean_efficiency(scenario)
        self.states: Array = np.empty(0, np.complex64)  # none, if all phases are alike
        if has_states(scenario):
            self.states = searched_states(scenario)[1]
        self._points = self.states.view(np.float32).reshape(-1, 2)

    def relaxed(self, field: Tensor, temperature: float, exact: bool) -> Tensor:
        """For training: a softmax over the states, or if `exact` only its gradient."""
        import torch

        if not len(self.states):
            return field * (self.efficiency * (squared(field) + 1e-12) ** -0.5)
        points = field.real.new_tensor(self._points)
        scores = points @ torch.view_as_real(field).reshape(-1, 2).T
        mean = torch.softmax(scores / temperature, 0).T @ points
        if exact:
            mean = points[scores.max(0).indices] + (mean - mean.detach())
        return torch.view_as_complex(mean.contiguous()).reshape(field.shape)
