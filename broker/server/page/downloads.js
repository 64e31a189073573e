// A download asks the endpoint again, so it holds every row, even those past what the page keeps.

import { send } from "./api.js";
import { byId, html } from "./dom.js";
import { notice } from "./notices.js";

export function offerDownloads(query, formats) {
  const buttons = formats.map((format) => {
    const onclick = (event) => download(query, format, event.currentTarget);
    return html("button", { class: "quiet", "aria-label": `Download ${format.name}`, onclick }, format.name);
  });
  byId("downloads").replaceChildren(...(formats.length ? [html("span", {}, "Download"), ...buttons] : []));
}

async function download(query, { type, extension }, button) {
  if (button.ariaBusy === "true") return;
  button.ariaBusy = "true";
  try {
    const response = await send("sparql", query, { accept: type, spreadsheet: true });
    const missing = response.headers.get("Kgram-Incomplete");
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: `answer${missing ? "-incomplete" : ""}.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    if (missing) notice("warning", "The download is incomplete", [decodeURIComponent(missing)]);
  } catch (error) {
    notice("error", "The download failed", [error.message]);
  } finally {
    button.ariaBusy = "false";
  }
}
