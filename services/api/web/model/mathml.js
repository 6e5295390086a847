// The server's MathML as nodes to draw. Only the elements and attributes listed here reach the page.

import { html } from "../ui.js";

const ELEMENTS = new Set([
  "math", "mrow", "mi", "mn", "mo", "mtext", "mspace", "mfrac", "msqrt",
  "msub", "msup", "msubsup", "munder", "mmultiscripts", "mprescripts",
]);
const ATTRIBUTES = ["displaystyle", "stretchy", "width"];

function copyOf(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data;
  if (!ELEMENTS.has(node.localName)) return null;
  const names = ATTRIBUTES.filter((name) => node.hasAttribute(name));
  const attributes = Object.fromEntries(names.map((name) => [name, node.getAttribute(name)]));
  return html`<${node.localName} ...${attributes}>${[...node.childNodes].map(copyOf)}<//>`;
}

export function fromMathML(text) {
  const math = new DOMParser().parseFromString(text, "text/html").querySelector("math");
  return math && copyOf(math);
}
