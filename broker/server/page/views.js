// The views of the latest run. Those that cost something are made when their tab is chosen.

import { send } from "./api.js";
import { byId, empty, html } from "./dom.js";
import { drawing } from "./drawing.js";
import { factDrawing, factTable } from "./facts.js";
import { Table } from "./table.js";
import { Tabs } from "./tabs.js";
import { timeline } from "./timeline.js";

export class Views {
  #run = null;
  #table = null;
  #drawn = {};
  #made = new Map();

  /** `currentQuery` gives what the editor holds. */
  constructor(currentQuery) {
    this.currentQuery = currentQuery;
    this.tabs = new Tabs(document.querySelector("[role=tablist]"), (name) => this.#make(name));
  }

  begin(run) {
    [this.#run, this.#table] = [run, null];
    for (const name of ["table", "graph", "timeline"]) byId(name).replaceChildren(empty("Running…"));
  }

  progress() {
    const { head, rows } = this.#run;
    if (head.form !== "select" || !rows.length) return;
    if (!this.#table) this.#showTable(head.variables, rows);
    this.#table.update();
  }

  finish() {
    const { head, rows, end, isGraph } = this.#run;
    if (isGraph && rows.length) this.#showTable(...factTable(rows));
    else if (!this.#table) byId("table").replaceChildren(withoutTable(head, rows, end));
    const newlyDrawn = isGraph && byId("tab-graph").hidden;
    this.tabs.offer("graph", isGraph);
    this.tabs.show(newlyDrawn && this.tabs.current === "table" ? "graph" : this.tabs.current);
  }

  /** Draws the editor's text, if it is a query graph. */
  async drawQuery() {
    const query = this.currentQuery();
    const { figure, error } = await send("page/drawing", query).then(
      (response) => response.json(),
      () => ({}),
    );
    if (query.text !== this.currentQuery().text) return;
    this.tabs.offer("query-graph", Boolean(figure || error));
    this.#drawn = { figure, error };
    if (this.tabs.current === "query-graph") this.#make("query-graph");
  }

  #showTable(columns, rows) {
    this.#table = new Table(columns, rows, this.#run.head.prefixes);
    byId("table").replaceChildren(this.#table.element);
    this.#table.update();
  }

  #make(name) {
    const run = this.#run;
    if (name === "plan") return this.#explain();
    if (name === "query-graph") return byId(name).replaceChildren(this.#queryDrawing());
    if (name === "timeline" && !run) return byId(name).replaceChildren(empty("Run a query to see its requests."));
    if (name === "table" || !run.end || this.#made.get(name) === run) return;
    this.#made.set(name, run);
    if (name === "graph") return byId(name).replaceChildren(factDrawing(run.rows, run.head.prefixes));
    byId(name).replaceChildren(run.end.sources ? timeline(run.end) : empty("This run left no record of requests."));
  }

  #queryDrawing() {
    const { figure, error } = this.#drawn;
    return figure ? drawing(figure, "The query graph") : empty(error);
  }

  async #explain() {
    const query = this.currentQuery();
    this.#made.set("plan", query);
    byId("plan").replaceChildren(empty("Planning…"));
    const view = await send("explain", query)
      .then(async (response) => html("pre", { tabindex: 0 }, await response.text()))
      .catch((error) => html("pre", { class: "failed" }, error.message));
    if (this.#made.get("plan") === query) byId("plan").replaceChildren(view);
  }
}

function withoutTable(head, rows, end) {
  if (end.error || end.stopped) return empty("No answer.");
  if (head.form === "ask") return html("p", { class: "empty verdict" }, rows.length ? "Yes" : "No");
  return empty("Nothing matches.");
}
