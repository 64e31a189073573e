"""Conceptual graphs as text: CGIF, and the query graphs that are written in it."""

from broker.languages.cgif.recognition import is_query

__all__ = ["is_query"]
