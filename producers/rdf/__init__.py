"""RDF documents, held in memory."""

from broker.config.settings import Place
from producers.documents import Document, DocumentProducer, DocumentSettings
from producers.rdf.reader import Format, read_rdf


class RdfSettings(DocumentSettings):
    """RDF in Turtle, N-Triples, N-Quads, TriG, RDF/XML or JSON-LD."""

    format: Format | None = None
    """The syntax, where neither the extension nor the content tells it."""
    base: str | None = None
    """What relative IRIs are resolved against. By default the document's own address."""


class RdfProducer(DocumentProducer):
    Settings = RdfSettings
    settings: RdfSettings

    def __init__(self, settings: RdfSettings, place: Place) -> None:
        super().__init__(settings, place)

    def read(self, document: Document) -> None:
        read_rdf(document, self.store, self.settings.format, self.settings.base)
