"""The broker over HTTP: a SPARQL endpoint, and a page to query it from."""

from broker.server.serving import serve

__all__ = ["serve"]
