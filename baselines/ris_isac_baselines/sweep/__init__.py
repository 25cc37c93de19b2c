"""Sweeps: a grid of jobs, each in its own folder and its own process."""
