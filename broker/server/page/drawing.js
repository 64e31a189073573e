// Draws a figure: nodes {id, label, kind, block}, edges {from, to, label} and blocks {id, label, kind, parent}.

import { html, svg } from "./dom.js";
import { Graph, layout } from "./vendor/dagre.js";
import { clipped } from "./words.js";

const CHARACTER = 7.3; // The width of one in the drawing's font.
const MARGIN = 24;
const shown = (label) => clipped(label, 40);

export function drawing(figure, title, caption = "") {
  const graph = laidOut(figure);
  const [width, height] = [graph.graph().width, graph.graph().height];
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
    figure.blocks.map((block) => blockShape(block, graph.node(block.id))),
    figure.edges.map((edge, i) => edgeShape(edge, graph.edge(edge.from, edge.to, String(i)))),
    figure.nodes.map((node) => nodeShape(node, graph.node(node.id))),
  );
  return zoomable(picture, width, height, caption);
}

function laidOut({ nodes, edges, blocks }) {
  const graph = new Graph({ compound: blocks.length > 0, multigraph: true });
  const gaps = blocks.length ? { nodesep: 24, edgesep: 26, ranksep: 36 } : { nodesep: 14, edgesep: 10, ranksep: 44 };
  graph.setGraph({ rankdir: "LR", marginx: MARGIN, marginy: MARGIN, ...gaps });
  for (const block of blocks) graph.setNode(block.id, { width: 90, height: 40 });
  for (const node of nodes) graph.setNode(node.id, { width: shown(node.label).length * CHARACTER + 24, height: 28 });
  for (const { id, parent } of blocks) if (parent) graph.setParent(id, parent);
  for (const { id, block } of nodes) if (block) graph.setParent(id, block);
  edges.forEach(({ from, to, label }, i) => {
    graph.setEdge(from, to, { width: shown(label).length * CHARACTER, height: 14, labelpos: "c" }, String(i));
  });
  layout(graph);
  return graph;
}

const box = ({ x, y, width, height }, rx) => svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx });

function blockShape({ kind, label }, place) {
  const corner = { x: place.x - place.width / 2 + 8, y: place.y - place.height / 2 + 14 };
  return svg("g", { class: `block ${kind}` }, box(place, 8), svg("text", corner, label));
}

function nodeShape({ kind, label }, place) {
  const text = svg("text", { x: place.x, y: place.y }, shown(label));
  return svg("g", { class: `node ${kind}` }, svg("title", {}, label), box(place, kind === "relation" ? 14 : 4), text);
}

function edgeShape({ label }, { points, x, y }) {
  const [before, tip] = points.slice(-2);
  const bends = points.slice(1, -1).map((point, i) => {
    const next = points[i + 2];
    return `Q${point.x},${point.y} ${(point.x + next.x) / 2},${(point.y + next.y) / 2}`;
  });
  const angle = (Math.atan2(tip.y - before.y, tip.x - before.x) * 180) / Math.PI;
  return svg(
    "g",
    { class: "edge" },
    svg("path", { d: `M${points[0].x},${points[0].y} ${bends.join(" ")} L${tip.x},${tip.y}` }),
    svg("polygon", { points: "0,0 -8,-3.5 -8,3.5", transform: `translate(${tip.x} ${tip.y}) rotate(${angle})` }),
    label && svg("text", { x, y }, shown(label)),
  );
}

function zoomable(picture, width, height, caption) {
  const canvas = html("div", { class: "canvas", tabindex: 0 }, picture);
  let scale = 1;
  const zoom = (wanted) => {
    scale = Math.min(3, Math.max(0.05, wanted));
    Object.assign(picture.style, { width: `${width * scale}px`, height: `${height * scale}px` });
  };
  const fitting = () => Math.min(1.15, (canvas.offsetWidth - 2) / width, (canvas.offsetHeight - 2) / height);
  const button = (text, name, to) => html("button", { "aria-label": name, onclick: () => zoom(to()) }, text);
  const tools = [
    button("−", "Zoom out", () => scale / 1.25),
    button("+", "Zoom in", () => scale * 1.25),
    button("Fit", "Fit", fitting),
  ];
  // At first it fits, unless that would make it too small to read.
  requestAnimationFrame(() => zoom(Math.max(0.7, fitting())));
  return html("figure", {}, canvas, html("div", { class: "zoom" }, tools), caption && html("figcaption", {}, caption));
}
