"""JSON-LD contexts that a document names by their address. pyoxigraph loads none, so they are written in."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias
from urllib.parse import urljoin

from broker.errors import DataError
from producers.documents import Document
from producers.json_text import loads

Loader: TypeAlias = Callable[[str], Document]

_DEEPEST = 10


def with_contexts(document: Document, load: Loader) -> Document:
    """The document with each context in place of its address."""
    text = document.text()
    tree = loads(text, document.name)
    whole = _inlined(tree, document, load, 0)
    return document if whole == tree else replace(document, data=json.dumps(whole).encode(), encoding="utf-8")


def _inlined(value: Any, document: Document, load: Loader, depth: int) -> Any:
    if isinstance(value, list):
        return [_inlined(item, document, load, depth) for item in value]
    if not isinstance(value, dict) or "@value" in value:
        return value
    return {key: (_contexts if key == "@context" else _inlined)(v, document, load, depth) for key, v in value.items()}


def _contexts(value: Any, document: Document, load: Loader, depth: int) -> Any:
    found = []
    for context in value if isinstance(value, list) else [value]:
        if isinstance(context, str):
            found += _loaded(context, document, load, depth)
        elif isinstance(context, dict) and isinstance(context.get("@import"), str):
            own = {key: term for key, term in context.items() if key != "@import"}
            imported = [part for part in _loaded(context["@import"], document, load, depth) if isinstance(part, dict)]
            found.append({k: v for part in imported for k, v in part.items()} | _inlined(own, document, load, depth))
        else:
            found.append(_inlined(context, document, load, depth))
    return found if isinstance(value, list) or len(found) != 1 else found[0]


def _loaded(reference: str, document: Document, load: Loader, depth: int) -> list[Any]:
    url = urljoin(document.base, reference)
    if depth >= _DEEPEST:
        raise DataError(f"contexts name one another more than {_DEEPEST} deep, at '{reference}'", file=document.name)
    if not url.startswith(("http:", "https:")) and not (url.startswith("file:") and document.base.startswith("file:")):
        raise DataError(f"the context '{reference}' is not a web address", file=document.name)
    context = load(url)
    tree = loads(context.text(), context.name)
    if not isinstance(tree, dict) or "@context" not in tree:
        raise DataError("not a JSON-LD context: it has no @context", file=context.name)
    found = _contexts(tree["@context"], context, load, depth + 1)
    parts = found if isinstance(found, list) else [found]
    # JSON-LD ignores the @base of a context that is loaded.
    return [{k: v for k, v in part.items() if k != "@base"} if isinstance(part, dict) else part for part in parts]
