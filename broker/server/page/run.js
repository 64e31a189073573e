// One run of a query: what has come so far, and how it ended.

import { events, send } from "./api.js";
import { count, duration } from "./words.js";

export class Run {
  head = null;
  rows = [];
  cut = false;
  end = null;
  #controller = new AbortController();

  constructor(query) {
    this.query = query;
  }

  get isGraph() {
    return ["construct", "describe"].includes(this.head?.form);
  }

  /** Calls `onProgress` as rows come. Afterwards `end` is set, whatever happened. */
  async read(onProgress) {
    const { signal } = this.#controller;
    let message = "The connection broke before the answer ended.";
    let response;
    try {
      response = await send("page/run", this.query, { signal });
      for await (const { head, rows, cut, end } of events(response)) {
        this.head ??= head;
        this.cut ||= cut;
        this.end ??= end;
        for (const row of rows ?? []) this.rows.push(row);
        if (!end) onProgress();
      }
    } catch (error) {
      if (!response) message = error.message;
    }
    this.end ??= signal.aborted ? { stopped: true } : { error: { message } };
  }

  stop() {
    this.#controller.abort();
  }

  get status() {
    const rows = this.head?.form === "ask" ? "Answered" : count(this.rows.length, this.isGraph ? "edge" : "row");
    if (!this.end) return this.rows.length ? `${rows} so far…` : "Running…";
    const { error, stopped, complete, seconds, requests } = this.end;
    if (error || stopped) return (error ? "Failed" : "Stopped") + (this.rows.length ? ` after ${rows}` : "");
    const parts = [
      this.cut ? `The first ${rows}` : rows,
      !complete && "incomplete",
      duration(seconds),
      count(requests, "request"),
    ];
    return parts.filter(Boolean).join(" · ");
  }
}
