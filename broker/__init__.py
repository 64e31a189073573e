"""One query over SPARQL endpoints, RDF files, conceptual graphs, tables and web APIs."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from broker.api import Broker
    from broker.config.settings import SourceSettings
    from broker.errors import ConfigError, DataError, KgramError, LimitError, QueryError, SourceError
    from broker.graal.tree import Edge
    from broker.languages.cgif.graph import ConceptualGraph
    from broker.machine.interfaces import Producer
    from broker.matchers.entailment import entails
    from broker.results import Result, Row
    from broker.terms import blank, iri, literal

__all__ = [
    "Broker",
    "ConceptualGraph",
    "ConfigError",
    "DataError",
    "Edge",
    "KgramError",
    "LimitError",
    "Producer",
    "QueryError",
    "Result",
    "Row",
    "SourceError",
    "SourceSettings",
    "blank",
    "entails",
    "iri",
    "literal",
]

# Names are imported at first use, so that `kgram --help` loads none of them.
_MODULES = {
    "api": ["Broker"],
    "config.settings": ["SourceSettings"],
    "errors": ["ConfigError", "DataError", "KgramError", "LimitError", "QueryError", "SourceError"],
    "graal.tree": ["Edge"],
    "languages.cgif.graph": ["ConceptualGraph"],
    "machine.interfaces": ["Producer"],
    "matchers.entailment": ["entails"],
    "results": ["Result", "Row"],
    "terms": ["blank", "iri", "literal"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"broker.{module}"), name)
        raise AttributeError(f"module 'broker' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
