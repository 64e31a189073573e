// Every element is made here, and its children are nodes or text: nothing is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);
export const html = (name, ...rest) => filled(document.createElement(name), ...rest);
export const svg = (name, ...rest) => filled(document.createElementNS("http://www.w3.org/2000/svg", name), ...rest);
export const empty = (text) => html("p", { class: "empty" }, text);

function filled(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(element.style, value);
    else if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}
