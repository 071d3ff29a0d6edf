"""Hostile but ordinary scenes, in which a wrong result must not have a good status."""
