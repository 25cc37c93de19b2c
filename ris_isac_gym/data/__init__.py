"""Readers for users' recorded target tracks and channel traces."""
