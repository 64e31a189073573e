// The editor. One set of tokens serves SPARQL, GRAAL and query graphs.

import * as cm from "./vendor/codemirror.js";

const KEYWORDS = new Set(
  `a as asc ask base bind by construct desc describe distinct exists filter from graph group having in limit minus
   named not offset optional order prefix reduced select service silent undef union values where
   and edge exist node option path query`.split(/\s+/),
);
const TOKENS = [
  [/^#.*/, "comment"],
  [/^<[^\s<>"{}|^`\\]*>/, "url"],
  [/^'\?[\p{L}\p{N}_]+'/u, "variableName"],
  [/^"(?:[^"\\]|\\.)*"?(?:@[a-z-]+)?|^'(?:[^'\\]|\\.)*'?(?:@[a-z-]+)?/i, "string"],
  [/^[?$][\p{L}\p{N}_]+|^\*[\p{L}_][\p{L}\p{N}_]*/u, "variableName"],
  [/^\d+(?:\.\d+)?(?:e[+-]?\d+)?|^(?:true|false)\b(?!:)/i, "number"],
  [/^(?:Option|Either|Or):(?=[\s([])/, "keyword"],
  [/^(?:[\p{L}_][\p{L}\p{N}_.-]*)?:(?:[\p{L}\p{N}_%:.-]*[\p{L}\p{N}_])?/u, "url"],
];

function token(stream, state) {
  if (!state.closer) {
    if (stream.eatSpace()) return null;
    const opener = stream.match(/^(?:"""|'''|\/\*(?=\s))/)?.[0];
    if (!opener) return shortToken(stream);
    state.closer = opener === "/*" ? "*/" : opener;
  }
  const style = state.closer === "*/" ? "comment" : "string";
  while (state.closer && !stream.eol()) {
    if (stream.match(state.closer)) state.closer = null;
    else if (stream.next() === "\\") stream.next();
  }
  return style;
}

function shortToken(stream) {
  for (const [pattern, style] of TOKENS) if (stream.match(pattern)) return style;
  const word = stream.match(/^[\p{L}_][\p{L}\p{N}_]*/u)?.[0];
  if (word) return KEYWORDS.has(word.toLowerCase()) || stream.peek() === "(" ? "keyword" : null;
  stream.next();
  return "punctuation";
}

const language = cm.StreamLanguage.define({
  token,
  startState: () => ({ closer: null }),
  languageData: { commentTokens: { line: "#" } },
});
const styles = ["comment", "url", "string", "variableName", "number", "keyword", "punctuation"];
const highlighting = cm.HighlightStyle.define(styles.map((name) => ({ tag: cm.tags[name], class: `token-${name}` })));

export class Editor {
  constructor(parent, onChange) {
    this.view = new cm.EditorView({
      parent,
      extensions: [
        cm.EditorView.cspNonce.of(document.querySelector("meta[name=style-nonce]").content),
        cm.EditorView.contentAttributes.of({ "aria-label": "Query" }),
        cm.EditorView.updateListener.of((update) => update.docChanged && onChange()),
        // The page runs the query on this key; the default would insert a line too.
        cm.Prec.highest(cm.keymap.of([{ key: "Mod-Enter", run: () => true }])),
        cm.keymap.of([...cm.closeBracketsKeymap, ...cm.defaultKeymap, ...cm.historyKeymap]),
        cm.placeholder("SPARQL, GRAAL or a query graph"),
        cm.syntaxHighlighting(highlighting),
        [language, cm.lineNumbers(), cm.history(), cm.drawSelection(), cm.bracketMatching(), cm.closeBrackets()],
      ],
    });
  }

  get text() {
    return this.view.state.doc.toString();
  }

  set text(insert) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert }, scrollIntoView: true });
    this.clearError();
  }

  focus() {
    this.view.focus();
  }

  clearError() {
    this.view.dispatch(cm.setDiagnostics(this.view.state, []));
  }

  showError({ line, column, cause }) {
    const { state } = this.view;
    const { from: start, text } = state.doc.line(Math.min(line, state.doc.lines));
    // The server counts characters, and the editor UTF-16 units.
    const before = [...text].slice(0, (column ?? 1) - 1).join("").length;
    const from = start + before;
    const to = from + (text.slice(before).match(/^(?:[\p{L}\p{N}_?$:]+|.)/u)?.[0].length ?? 0);
    const marked = cm.setDiagnostics(state, [{ from, to, severity: "error", message: cause }]);
    this.view.dispatch(marked, { selection: { anchor: from }, scrollIntoView: true });
  }
}
