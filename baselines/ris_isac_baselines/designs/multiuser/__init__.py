"""Designs for the general system."""
