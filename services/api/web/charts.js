// Quick line charts, a panel a series. Figures for print come from the server.

import { html, short, svg } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [300, 185, 48, 12, 8, 34];
const STROKES = [{ stroke: "#0072b2" }, { stroke: "#d55e00", "stroke-dasharray": "6 4" }];
const MOST_PANELS = 18;
const MOST_POINTS = 2000;

function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 5.5);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, place) => (first + place) * step);
}

function extent(arrays, fromZero) {
  let [low, high] = fromZero ? [0, 0] : [Infinity, -Infinity];
  for (const value of arrays.flat()) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return high > low ? [low, high] : [0, Math.max(1, high)];
}

function path(line, x, y) {
  const stride = Math.ceil(line.time.length / MOST_POINTS);
  const move = (place) => (place && line.values[place - stride] !== null ? "L" : "M");
  return line.values.map((value, place) => (value === null || place % stride ? "" : `${move(place)}${x(line.time[place]).toFixed(1)} ${y(value).toFixed(1)}`)).join("");
}

function panel(name, lines, unit) {
  const [start, end] = extent(lines.map((line) => line.time), false);
  const [low, high] = extent(lines.map((line) => line.values), true);
  const x = (time) => LEFT + ((time - start) / (end - start)) * (WIDTH - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - ((value - low) / (high - low)) * (HEIGHT - BOTTOM - TOP);
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${name} over time, between ${short(low)} and ${short(high)}` },
    ticks(low, high).flatMap((value) => [
      svg("path", { d: `M${LEFT} ${y(value)}H${WIDTH - RIGHT}`, stroke: value ? "#e8ebef" : "#8b95a1" }),
      svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, short(value)),
    ]),
    ticks(start, end).map((time) => svg("text", { x: x(time), y: HEIGHT - 19, "text-anchor": "middle" }, short(time))),
    svg("text", { x: (LEFT + WIDTH - RIGHT) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, `time (${unit}s)`),
    lines.map((line) => svg("path", { class: "curve", d: path(line, x, y), fill: "none", "stroke-width": 2, ...STROKES[line.style] })),
  );
  const reading = html("span", { class: "quiet" });
  chart.addEventListener("pointermove", (event) => {
    const time = start + (((event.offsetX / chart.clientWidth) * WIDTH - LEFT) / (WIDTH - LEFT - RIGHT)) * (end - start);
    const places = lines.map((line) => Math.max(0, line.time.findLastIndex((other) => other <= time)));
    reading.textContent = `t = ${short(lines[0].time[places[0]])}: ${lines.map((line, i) => short(line.values[places[i]])).join(" / ")}`;
  });
  chart.addEventListener("pointerleave", () => reading.replaceChildren());
  return html("figure", {}, html("figcaption", {}, name, reading), chart);
}

// The series of a result, with its policy first if it has one.
export function seriesOf(result) {
  const used = Object.entries(result.controls ?? {}).filter(([, values]) => result.costates || values.some(Boolean));
  return new Map([...used.map(([name, values]) => [`control ${name}`, values]), ...Object.entries({ ...result.states, ...result.outputs })]);
}

// `runs` is one or two of {label, time, series}.
export function charts(runs, unit = "day") {
  const names = [...new Set(runs.flatMap((run) => [...run.series.keys()]))];
  const panels = names.slice(0, MOST_PANELS).map((name) => {
    const lines = runs.map((run, style) => ({ time: run.time, values: run.series.get(name), style }));
    return panel(name, lines.filter((line) => line.values), unit);
  });
  const swatch = (style) => svg("svg", { width: 26, height: 10, "aria-hidden": "true" }, svg("path", { d: "M0 5H26", "stroke-width": 2, ...STROKES[style] }));
  const legend = html("p", { class: "legend" }, runs.map((run, style) => html("span", {}, swatch(style), run.label)));
  const rest = names.length > MOST_PANELS && html("p", { class: "quiet" }, `The first ${MOST_PANELS} of ${names.length} series.`);
  return html("div", {}, runs.length > 1 && legend, html("div", { class: "panels" }, panels), rest);
}
