"""JSON and JSON Lines documents, and web APIs that answer in JSON."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from broker.config.settings import Place, Settings
from broker.errors import DataError, SourceError, suggestion
from broker.graal.terms import TYPE, Fact, Term, is_variable, lexical, word
from broker.graal.tree import Edge
from broker.http.messages import HttpError, HttpRequest, Response
from broker.machine.producer import Request
from broker.machine.summary import Summary
from producers.documents import Document
from producers.json.calls import UrlTemplate, linked_page, parameter, resolved, with_parameter
from producers.json.records import JsonPath, Records, values
from producers.records.mapping import field_key
from producers.records.producer import RecordProducer, RecordSettings
from producers.records.table import Table

if TYPE_CHECKING:
    from broker.http.client import Client


class Paging(Settings):
    """How the next page of an answer is found, where no Link header names it."""

    next: str | None = None
    """The JSONPath of the next page's URL or, with `cursor`, of its token."""
    cursor: str | None = None
    """The parameter that takes the token."""
    page: str | None = None
    """The parameter that counts pages, until one is empty. From 1, or from its value in `url`."""
    offset: str | None = None
    """The parameter that counts records, until a page is empty. From 0, or from its value in `url`."""
    max_pages: int = Field(default=1000, ge=1)
    """An answer with more pages is an error."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.next, self.page, self.offset].count(None) < 2 or (self.cursor and not self.next):
            raise ValueError("expected one of `next`, `next` with `cursor`, `page` and `offset`")
        return self


class JsonSettings(RecordSettings):
    """Records in JSON or JSON Lines. With `{inputs}` in its URL, a web API."""

    records: str | None = None
    """The JSONPath of the records, such as $.items[*]. By default the items of the document's array."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """The predicate of each input in `url`. By default that of the field with its name."""
    paging: Paging = Paging()
    """How the pages of an answer follow one another."""
    no_records: list[int] = Field(default_factory=list)
    """The HTTP statuses by which a web API says that it has no record, such as 404."""


class JsonProducer(RecordProducer):
    Settings = JsonSettings
    settings: JsonSettings
    accept = "application/json, */*;q=0.1"
    typed = True

    def __init__(self, settings: JsonSettings, place: Place) -> None:
        super().__init__(settings, place)
        self._template = UrlTemplate(settings.url or "", place)
        names = self._template.inputs
        for name in settings.inputs.keys() - names:
            raise place.error(f"`url` has no input {{{name}}}{suggestion(name, names)}", "inputs", name)
        self.inputs = {name: self._predicate(name) for name in names}
        if names:
            self.mapping.edge = None
        self._records = Records(settings.records, self.mapping, unwrap=not names)
        self._next = JsonPath(settings.paging.next, place, "paging", "next") if settings.paging.next else None

    async def open(self) -> None:
        if not self.inputs:
            await super().open()

    async def fetch(self, client: "Client") -> list[Document]:
        return [document async for document in self._pages(client, client.address)]

    def read(self, document: Document) -> None:
        found = values(document.text(), document.name)
        if not self.maps_records and len(found) == 1 and _is_json_ld(found[0][1]):
            from producers.rdf.reader import read_rdf, syntax_of

            read_rdf(document, self.store, syntax_of(document, "jsonld"))
        elif not self._records.add(found, document.name, self.table, self.notes) and not self.table:
            self.notes.append(f"{document.name}: no record was found")

    async def call(self, values: Mapping[str, Term]) -> Collection[Fact]:
        assert self.client
        texts = {name: lexical(term) for name, term in values.items()}
        url = self._template.fill(texts)
        if url is None:
            cause = f"not called with {', '.join(map(repr, texts.values()))}, which would change the URL's path"
            raise SourceError(self.place.name, cause, self.url)
        try:
            pages = [document async for document in self._pages(self.client, url)]
            return await asyncio.to_thread(self._facts, pages, values)
        except DataError as error:
            raise self.client.error(str(error)) from None

    async def count(self, requests: Sequence[Request], bound: int) -> list[int | None]:
        if not self.inputs:
            return await super().count(requests, bound)
        return [None if not r.graph and all(map(self._may_hold, r.edges)) else 0 for r in requests]

    async def summarize(self) -> Summary | None:  # type: ignore[override]
        return None if self.inputs else await super().summarize()

    async def check(self) -> str:
        if not self.inputs:
            return await super().check()
        return f"a web API, not called until a query gives it {', '.join(self.inputs.values())}"

    def _predicate(self, name: str) -> Term:
        if name in self.settings.inputs:
            return self.place.label(self.settings.inputs[name], "inputs", name)
        literals = (item for item in self.mapping.declared or () if not item.template)
        same = (item.predicate for item in literals if field_key(item.fields[0]) == field_key(name))
        return next(same, word(field_key(name), self.place.names.vocab))

    def _may_hold(self, edge: Edge) -> bool:
        label, mapping = edge.label, self.mapping
        if len(edge.nodes) != 2:
            return False
        if is_variable(label) or label in self.inputs.values():
            return True
        if label == TYPE and mapping.classes and (is_variable(edge.nodes[1]) or edge.nodes[1] in mapping.classes):
            return True
        if mapping.declared is None:
            return label.startswith(self.place.names.vocab, 1) and label != TYPE
        return any(item.predicate == label for item in mapping.declared)

    def _facts(self, pages: list[Document], given: Mapping[str, Term]) -> list[Fact]:
        """An input stands in for the field of its name, which the API may spell otherwise or leave out."""
        table = Table()
        for page in pages:
            self._records.add(values(page.text(), page.name), page.name, table, [])
        for name, term in given.items():
            table.columns[field_key(name)] = [lexical(term)] * len(table)
        edges = self.edges(table, part=True)
        facts = [(self.inputs[name], subject, term) for name, term in given.items() for subject in edges.subjects]
        for (label, _), parts in edges.relations().items():
            if label not in self.inputs.values():
                facts += [(label, *row) for rows in parts for row in rows()]
        return facts

    async def _pages(self, client: "Client", first: str) -> AsyncIterator[Document]:
        url: str | None = first
        asked: set[str] = set()
        last = None
        while url:
            if url in asked or len(asked) == self.settings.paging.max_pages:
                why = "lead round in a circle" if url in asked else f"are more than `max_pages` ({len(asked)})"
                raise client.error(f"the pages of its answer {why}")
            asked.add(url)
            try:
                response = await client.fetch(HttpRequest(url, headers={"Accept": self.accept}))
            except HttpError as error:
                # Past a counted page the status may end the answer; a page that was promised must be there.
                counted = self.settings.paging.page or self.settings.paging.offset
                if error.status in self.settings.no_records and (url == first or counted):
                    return
                if error.status == 404 and self.inputs and url == first:
                    cause = f"{error.cause}; if that means no record, declare `no_records: [404]`"
                    raise client.error(cause, "status", 404) from None
                raise
            if response.data == last:
                raise client.error("it gave the same page twice; check `paging`")
            document, last = await self.received(response), response.data
            yield document
            url = await self._following(url, response, document)

    async def _following(self, url: str, response: Response, document: Document) -> str | None:
        paging = self.settings.paging
        counter = paging.page or paging.offset
        if not self._next and not counter:
            links = [value for name, value in response.headers.items() if name.lower() == "link"]
            return linked_page(response.url, ",".join(links))
        found = await asyncio.to_thread(values, document.text(), document.name)
        if counter:
            size = await asyncio.to_thread(self._records.add, found, document.name, Table(), [])
            now = parameter(url, counter) or ("1" if paging.page else "0")
            if not now.isdecimal():
                raise self.place.error(f"the parameter '{counter}' of `url` is not a number", "url")
            return with_parameter(url, counter, str(int(now) + (1 if paging.page else size))) if size else None
        matches = [match.value for _, value in found for match in self._next.find(value)] if self._next else []
        token = next((str(match) for match in matches if match not in (None, "") and match is not False), None)
        if token is None:
            return None
        return with_parameter(url, paging.cursor, token) if paging.cursor else resolved(response.url, token)


def _is_json_ld(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    if not isinstance(first, dict):
        return False
    expanded = "@id" in first and all(key[:1] == "@" or ":" in key for key in first)
    return "@context" in first or "@graph" in first or expanded
