// A slider for the order, and for each parameter that is a plain number.

import { byId, html, short } from "./dom.js";
import { read, write } from "./editor.js";

const MOST = 24;

function slider(name, keys, value, min, max, step) {
  const output = html("output", {}, short(value));
  const input = html("input", { type: "range", min, max, step, value, "aria-label": `${name} slider` });
  input.addEventListener("input", () => {
    const moved = Number(input.valueAsNumber.toPrecision(6));
    output.textContent = short(moved);
    write(keys, moved, "slider");
  });
  return html("label", {}, name, output, input);
}

export function showSliders() {
  const order = read(["order"]) ?? 1;
  const numeric = Object.entries(read(["parameters"]) ?? {}).filter(([, value]) => typeof value === "number");
  const others = numeric.slice(0, MOST).map(([name, value]) => {
    const end = 2 * value || 1;
    return slider(name, ["parameters", name], value, Math.min(0, end), Math.max(0, end), Math.abs(end) / 100);
  });
  const first = typeof order === "number" ? [slider("order", ["order"], order, 0.1, 1, 0.01)] : [];
  byId("sliders").replaceChildren(...first, ...others);
}
