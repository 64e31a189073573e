"""SPARQL endpoints as sources."""

from producers.sparql.producer import SparqlProducer

__all__ = ["SparqlProducer"]
