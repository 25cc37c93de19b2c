"""Policies: designs and agents that act from observations, with SB3's `predict`."""
