// Tabs that work by arrow keys.

import { byId } from "./dom.js";

export class Tabs {
  /** `onShow` gets the name of a panel each time it is chosen. */
  constructor(list, onShow) {
    Object.assign(this, { tabs: [...list.children], onShow });
    for (const tab of this.tabs) tab.addEventListener("click", () => this.show(panelOf(tab)));
    list.addEventListener("keydown", (event) => this.onKey(event));
    this.show(panelOf(this.tabs[0]));
  }

  show(name) {
    this.current = name;
    for (const tab of this.tabs) {
      const chosen = panelOf(tab) === name;
      tab.ariaSelected = String(chosen);
      tab.tabIndex = chosen ? 0 : -1;
      byId(panelOf(tab)).hidden = !chosen;
    }
    this.onShow(name);
  }

  offer(name, offered) {
    byId(`tab-${name}`).hidden = !offered;
    if (!offered && this.current === name) this.show(panelOf(this.tabs[0]));
  }

  onKey(event) {
    const offered = this.tabs.filter((tab) => !tab.hidden);
    const at = offered.indexOf(event.target);
    const index = { ArrowRight: (at + 1) % offered.length, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
    if (index === undefined) return;
    event.preventDefault();
    offered.at(index).focus();
    this.show(panelOf(offered.at(index)));
  }
}

const panelOf = (tab) => tab.getAttribute("aria-controls");
