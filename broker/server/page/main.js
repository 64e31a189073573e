// Puts the page together.

import { request } from "./api.js";
import { byId, html } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { Editor } from "./editor.js";
import { clearNotices, notice, showFailure } from "./notices.js";
import { Run } from "./run.js";
import { checkSources, showSources } from "./sources.js";
import { Views } from "./views.js";
import { count } from "./words.js";

const FIRST_QUERY = "SELECT * WHERE {\n  ?s ?p ?o\n}\nLIMIT 100";

const editor = new Editor(byId("editor"), onEdit);
const currentQuery = () => ({ text: editor.text, partial: byId("partial").checked });
const views = new Views(currentQuery);
let setup = { examples: [], formats: [] };
let latest = null;
let pause = null;

function onEdit() {
  clearTimeout(pause);
  pause = setTimeout(settle, 250);
}

/** The query is kept after the `#`, which browsers send to no server and no log. */
function address() {
  const { text, partial } = currentQuery();
  return `#${new URLSearchParams({ query: text, ...(partial && { partial }) })}`;
}

function settle() {
  clearTimeout(pause);
  history.replaceState(null, "", address());
  const text = editor.text;
  byId("examples")
    .querySelectorAll("button")
    .forEach((button, i) => {
      button.ariaCurrent = String(setup.examples[i].text.trim() === text.trim());
    });
  views.drawQuery();
}

function readAddress() {
  const kept = new URLSearchParams(location.hash.slice(1));
  byId("partial").checked = kept.get("partial") === "true";
  if (kept.has("query")) editor.text = kept.get("query");
}

async function runQuery() {
  latest?.stop();
  const run = (latest = new Run(currentQuery()));
  settle();
  clearNotices();
  editor.clearError();
  offerDownloads(run.query, []);
  views.begin(run);
  showStatus(run);
  await run.read(() => {
    if (run !== latest) return;
    views.progress();
    showStatus(run);
  });
  await started;
  if (run !== latest) return;
  showStatus(run);
  showEnd(run);
  views.finish();
}

function showStatus(run) {
  byId("status").textContent = run.status;
  byId("status").ariaBusy = String(!run.end);
  byId("stop").disabled = Boolean(run.end);
}

function showEnd({ query, head, rows, cut, end: { error, stopped, complete, warnings } }) {
  if (error) {
    notice("error", error.message, rows.length ? ["The rows below are only those that came before."] : []);
    if (error.line && query.text === editor.text) editor.showError(error);
  } else if (stopped) {
    if (rows.length) notice("warning", "Stopped: the rows below are not the whole answer");
  } else {
    if (!complete || warnings.length) notice("warning", complete ? "Note" : "This answer is incomplete", warnings);
    if (cut) notice("warning", `Only the first ${count(rows.length, "row")} are shown`, ["A download holds them all."]);
    offerDownloads(
      query,
      setup.formats.filter((format) => format.forms.includes(head.form)),
    );
  }
}

function exampleItem({ title, text }) {
  const onclick = () => {
    // A new entry in the history, so that Back returns to what was being written.
    history.replaceState(null, "", address());
    editor.text = text.trimEnd();
    history.pushState(null, "", address());
    runQuery();
  };
  return html("li", {}, html("button", { onclick }, title));
}

async function start() {
  setup = await (await request("page/setup")).json();
  byId("examples").replaceChildren(...setup.examples.map(exampleItem));
  byId("examples").parentElement.hidden = !setup.examples.length;
  if (!editor.text) editor.text = setup.examples[0]?.text.trimEnd() ?? FIRST_QUERY;
  showSources(setup.sources);
  checkSources().catch(showFailure);
}

byId("endpoint").textContent = new URL("sparql", location.href).href;
byId("run").addEventListener("click", runQuery);
byId("stop").addEventListener("click", () => latest.stop());
byId("partial").addEventListener("change", settle);
byId("check").addEventListener("click", () => checkSources().catch(showFailure));
addEventListener("hashchange", readAddress);
addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    runQuery();
  } else if (event.key === "Escape") {
    latest?.stop();
  }
});

readAddress();
editor.focus();
const started = start().catch(showFailure);
