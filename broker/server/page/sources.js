// The sources, with their health.

import { request } from "./api.js";
import { byId, html } from "./dom.js";
import { duration } from "./words.js";

export function showSources(sources) {
  const items = sources.length ? sources.map(item) : [html("li", { class: "none" }, "None is declared.")];
  byId("sources").replaceChildren(...items);
}

export async function checkSources() {
  byId("sources").ariaBusy = "true";
  try {
    showSources(await (await request("sources")).json());
  } finally {
    byId("sources").ariaBusy = "false";
  }
}

function item({ name, type, url, graph, detail, seconds, error, notes = [] }) {
  const state = error ? "down" : seconds === undefined ? "unchecked" : "up";
  const dot = html("span", { class: "dot", role: "img", "aria-label": state });
  const lines = [url, graph && `graph ${graph}`, error ?? detail, ...notes].filter(Boolean);
  const timing = error ? "down" : url && seconds !== undefined && duration(seconds);
  const summary = html(
    "summary",
    {},
    dot,
    html("b", {}, name),
    html("small", {}, [type, timing].filter(Boolean).join(" · ")),
  );
  const details = html(
    "details",
    error ? { open: "" } : {},
    summary,
    lines.map((line) => html("p", {}, line)),
  );
  return html("li", { class: state }, details);
}
