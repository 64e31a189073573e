// Terms come as the broker holds them: <iri>, _:label, "text", "text"@en or "text"^^<iri>, with nothing escaped.

import { html } from "./dom.js";
import { clipped } from "./words.js";

const NUMBER = /^http:\/\/www\.w3\.org\/2001\/XMLSchema#(integer|decimal|double|float|int|long)$/;

export function parse(term) {
  if (term[0] === "<") return { kind: "iri", value: term.slice(1, -1) };
  if (term[0] !== '"') return { kind: "blank", value: term };
  const end = term.lastIndexOf('"');
  const tail = term.slice(end + 1);
  const datatype = tail[0] === "^" ? tail.slice(3, -1) : "";
  const language = tail[0] === "@" ? tail : "";
  return { kind: NUMBER.test(datatype) ? "number" : "literal", value: term.slice(1, end), datatype, language };
}

export function shortened(iri, prefixes) {
  let [best, length] = [iri, 0];
  for (const [prefix, start] of Object.entries(prefixes)) {
    if (start.length > length && iri.length > start.length && iri.startsWith(start)) {
      [best, length] = [`${prefix}:${iri.slice(start.length)}`, start.length];
    }
  }
  return best;
}

export function termText(term, prefixes) {
  const { kind, value } = parse(term);
  return kind === "iri" ? shortened(value, prefixes) : value;
}

/** A term for a cell of the table, or in full when there are no prefixes. */
export function termElement(term, prefixes = null) {
  if (term === null) return null;
  const { kind, value, datatype, language } = parse(term);
  const text = prefixes ? clipped(termText(term, prefixes), 300) : value;
  if (kind === "iri" && /^https?:\/\//i.test(value)) {
    const link = { href: value, target: "_blank", rel: "noopener noreferrer", tabindex: prefixes ? -1 : 0 };
    return html("a", { class: kind, title: value, ...link }, text);
  }
  const tag = language || (datatype && !(prefixes && kind === "number") && shortened(datatype, prefixes ?? {}));
  return html("span", { class: kind }, html("bdi", {}, text), tag && html("small", {}, tag));
}
