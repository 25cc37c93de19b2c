"""Learned agents: networks, training, and the files that hold them."""
