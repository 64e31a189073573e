"""Relative IRIs, resolved as RFC 3986 says. `urljoin` drops an empty fragment, and knows only a few schemes."""

import re

_ABSOLUTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:|)(//[^/?#]*|)([^?#]*)(\?[^#]*|)(.*)", re.DOTALL)


def resolved(reference: str, base: str | None) -> str:
    """An absolute IRI stays as it is written, and so does any when there is no base."""
    if not base or _ABSOLUTE.match(reference):
        return reference
    scheme, base_authority, base_path, base_query, _ = _parts(base)
    _, authority, path, query, fragment = _parts(reference)
    if not authority and not path:
        return scheme + base_authority + base_path + (query or base_query) + fragment
    if not authority and not path.startswith("/"):
        folder = "/" if base_authority and not base_path else base_path[: base_path.rfind("/") + 1]
        path = folder + path
    return scheme + (authority or base_authority) + _without_dots(path) + query + fragment


def _parts(iri: str) -> tuple[str, ...]:
    found = _PARTS.match(iri)
    assert found is not None
    return found.groups()


def _without_dots(path: str) -> str:
    segments = path.removeprefix("/").split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return ("/" if path.startswith("/") else "") + "/".join(kept)
