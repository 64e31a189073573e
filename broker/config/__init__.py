"""Declarations of sources, from YAML or from Python."""
