"""Scoring policies on identical episodes.

A user's env: `stack` takes it apart, `workers` copies it out of other processes, `borrowing` leaves
it as it was, and `venue` tells its task. A policy: `actor` and `torch_module` call it, the `sb3_`
modules fit a model to an env, and `entries` makes either ready to play. Episodes: `rollout` plays
them in our batches, `wrapped` and `recorder` in the user's env, and both give `episodes`. Figures:
`scores`, `statistics`, `timing`, `bound` and `trace`. `evaluate` and `compare` put it together.
"""
