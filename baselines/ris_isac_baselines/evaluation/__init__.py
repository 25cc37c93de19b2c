"""Scoring policies on identical episodes."""
