"""Sources that are read once, from files or from the URL of a document."""

from dataclasses import dataclass, field
from pathlib import Path

from broker import files
from broker.config.settings import Place, SourceSettings
from broker.machine.store import MemoryProducer


class DocumentSettings(SourceSettings):
    """The keys of any source that is read from documents."""

    path: str | list[str] | None = None
    """Files or globs, relative to the declaration. A file may be gzip."""
    encoding: str | None = None
    """The encoding of text that is neither UTF-8 nor marked."""


@dataclass(frozen=True)
class Document:
    """Some bytes, with the `name` that messages show and the `base` that relative IRIs start from."""

    data: bytes
    name: str
    base: str
    extension: str = ""
    encoding: str | None = None
    media_type: str | None = None
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        return files.decode(self.data, self.name, self.encoding, self.notes)


class DocumentProducer(MemoryProducer):
    """Gives each of its documents to `read`."""

    def __init__(self, settings: DocumentSettings, place: Place) -> None:
        super().__init__()
        self.settings, self.place = settings, place
        self.notes: list[str] = []
        if settings.path is None:
            raise place.error("needs a `path`")
        self._paths = place.files(settings.path)

    def read(self, document: Document) -> None:
        """Add a document's edges to `self.store`. It runs in a thread."""
        raise NotImplementedError

    def load(self) -> None:
        for path in self._paths:
            self.read(self._document(path))

    def _document(self, path: Path) -> Document:
        data, base = files.read_bytes(path), path.absolute().as_uri()
        return Document(data, str(path), base, files.extension(path), self.settings.encoding, notes=self.notes)
