"""A topic map, merged as ISO 13250-2 says, and its edges."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from broker.graal.terms import SUBCLASS, TYPE, Fact, Term, blank_scope, escaped, iri, word

_SAME_AS = "<http://www.w3.org/2002/07/owl#sameAs>"
_TMDM, _CORE = "http://psi.topicmaps.org/iso13250/model/", "http://www.topicmaps.org/xtm/1.0/core.xtm#"
# An association type, its two roles in the order of the triple, and the triple's predicate.
_STANDARD = [
    (f"{_TMDM}supertype-subtype", f"{_TMDM}subtype", f"{_TMDM}supertype", SUBCLASS),
    (f"{_TMDM}type-instance", f"{_TMDM}instance", f"{_TMDM}type", TYPE),
    (f"{_CORE}superclass-subclass", f"{_CORE}subclass", f"{_CORE}superclass", SUBCLASS),
    (f"{_CORE}class-instance", f"{_CORE}instance", f"{_CORE}class", TYPE),
]


class Identity(NamedTuple):
    """One way to name a topic: a subject identifier, an item identifier or a subject locator."""

    kind: Literal["subject", "item", "locator"]
    address: str

    @property
    def key(self) -> tuple[bool, str]:
        """Equal for the identities that merge: one topic's subject identifier may be another's item identifier."""
        return self.kind == "locator", self.address


@dataclass(frozen=True, slots=True)
class Association:
    """Each role is its type and its player."""

    type: Identity | None
    roles: tuple[tuple[Identity | None, Identity], ...]
    scope: tuple[Identity, ...]
    reifier: Identity | None


class TopicMap:
    def __init__(self, vocab: str) -> None:
        self.vocab = vocab
        self.statements: list[tuple[Identity | Term, Identity, Identity | Term]] = []
        """Types, names and occurrences, as predicate, topic and value."""
        self.associations: list[Association] = []
        self.documents: set[str] = set()
        self._identities: dict[Identity, None] = {}
        self._merged_into: dict[tuple[bool, str], tuple[bool, str]] = {}

    def topic(self, first: Identity, *others: Identity) -> Identity:
        """Declare that all these name one topic."""
        self._identities.update(dict.fromkeys([first, *others]))
        for other in others:
            if (root := self._root(other)) != self._root(first):
                self._merged_into[root] = self._root(first)
        return first

    def __contains__(self, identity: Identity) -> bool:
        return identity in self._identities

    def facts(self) -> Iterator[Fact]:
        terms = self._terms()
        for identity in self._identities:
            term, own = terms[identity.key], escaped(iri(identity.address))
            yield TYPE, term, word("Topic", self.vocab)
            if identity.kind == "locator":
                yield word("locator", self.vocab), term, own
            elif identity.kind == "subject" and own != term and not self._id(identity):
                yield _SAME_AS, term, own
        for statement in self.statements:
            yield tuple(terms[part.key] if isinstance(part, Identity) else part for part in statement)
        yield from self._associations(terms)

    def _root(self, identity: Identity) -> tuple[bool, str]:
        key, passed = identity.key, []
        while key in self._merged_into:
            passed.append(key)
            key = self._merged_into[key]
        self._merged_into.update(dict.fromkeys(passed, key))
        return key

    def _id(self, identity: Identity) -> str:
        """The id that an identity gives in one of the documents, if it does."""
        document, _, fragment = identity.address.partition("#")
        return fragment if document in self.documents and identity.kind != "locator" else ""

    def _terms(self) -> dict[tuple[bool, str], Term]:
        """A topic is its least subject identifier, else the bare word of its id, else an item identifier."""
        topics = defaultdict(list)
        for identity in self._identities:
            topics[self._root(identity)].append(identity)
        uses = Counter(name for identities in topics.values() for name in set(map(self._id, identities)))
        scope, terms = blank_scope(), {}
        for number, identities in enumerate(topics.values()):
            subjects = [i.address for i in identities if i.kind == "subject" and not self._id(i)]
            ids = [self._id(i) for i in identities if i.kind == "item"] or map(self._id, identities)
            words = [word(name, self.vocab) for name in ids if name and uses[name] == 1]
            items = [i.address for i in identities if i.kind != "locator"]
            if subjects or (items and not words):
                term = escaped(iri(min(subjects or items)))
            else:
                term = min(words, default=f"{scope}{number}")
            terms.update(dict.fromkeys((identity.key for identity in identities), term))
        return terms

    def _associations(self, terms: dict[tuple[bool, str], Term]) -> Iterator[Fact]:
        def named(identity: Identity | None, default: str = "") -> Term:
            return terms[identity.key] if identity else word(default, self.vocab)

        distinct: dict[tuple[Term, tuple[tuple[Term, Term], ...], frozenset[Term]], Identity | None] = {}
        for found in self.associations:
            roles = tuple(sorted({(named(role, "member"), named(player)) for role, player in found.roles}))
            key = named(found.type, "association"), roles, frozenset(map(named, found.scope))
            distinct[key] = distinct.get(key) or found.reifier
        standard = [([terms.get((False, psi)) for psi in psis], predicate) for *psis, predicate in _STANDARD]
        scope = blank_scope()
        for number, ((label, roles, themes), reifier) in enumerate(distinct.items()):
            node = named(reifier) if reifier else f"{scope}{number}"
            yield label, *(player for _, player in roles)
            yield from [(TYPE, node, label), (TYPE, node, word("Association", self.vocab))]
            yield from ((role, node, player) for role, player in roles)
            yield from ((word("scope", self.vocab), node, theme) for theme in themes)
            for (kind, lower, upper), predicate in standard:
                if kind == label:
                    yield from ((predicate, a, b) for r, a in roles if r == lower for s, b in roles if s == upper)
