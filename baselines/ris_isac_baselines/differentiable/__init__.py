"""The env's scoring in torch, so that a network can learn from the reward's gradient."""

from ris_isac_baselines.differentiable.batches import Batch, draw_batches
from ris_isac_baselines.differentiable.model import DifferentiableModel
from ris_isac_baselines.differentiable.scoring import Scores, Truth, soft_minimum

__all__ = ["Batch", "DifferentiableModel", "Scores", "Truth", "draw_batches", "soft_minimum"]
