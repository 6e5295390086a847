// Quick line charts, a panel a series. Figures for print come from the server.

import { html, short, svg } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [300, 185, 48, 12, 8, 34];
export const STROKES = {
  own: { stroke: "#0072b2" },
  other: { stroke: "#d55e00", "stroke-dasharray": "6 4" },
  bound: { stroke: "#1b2430", "stroke-dasharray": "2 3", "stroke-width": 1.2 },
  alternatives: ["#009e73", "#cc79a7", "#e69f00"].map((stroke, place) => ({ stroke, "stroke-dasharray": `${8 + 4 * place} 2 2 2`, "stroke-width": 1.4 })),
};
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
    lines.map((line) => svg("path", { class: "curve", d: path(line, x, y), fill: "none", "stroke-width": 2, ...line.stroke })),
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

// The corners of a schedule's graph from `start` to `end`, as {time, values}. At a jump there are two.
function corners({ times, values, between }, start, end) {
  const before = (place) => (between !== "linear" && place ? [[times[place], values[place - 1]]] : []);
  const points = [[start, values[0]], ...times.flatMap((time, place) => [...before(place), [time, values[place]]]), [end, values.at(-1)]];
  return { time: points.map(([time]) => time), values: points.map(([, value]) => value) };
}

// The controls of a result from its `policy`, whose jumps are sharp.
export function policyOf(result) {
  const schedules = Object.entries(result.policy ?? {});
  return new Map(schedules.map(([name, schedule]) => [`control ${name}`, corners(schedule, Math.min(0, schedule.times[0]), Math.max(result.time.at(-1), schedule.times.at(-1)))]));
}

// `runs` is a list of {label, time, series}, each perhaps with a `stroke`, and with `exact` lines to draw in place of series.
export function charts(given, unit = "day") {
  const runs = given.map((run, place) => ({ stroke: place ? STROKES.other : STROKES.own, ...run }));
  const names = [...new Set(runs.flatMap((run) => [...run.series.keys()]))];
  const panels = names.slice(0, MOST_PANELS).map((name) => {
    const lines = runs.map((run) => ({ time: run.time, values: run.series.get(name), stroke: run.stroke, ...run.exact?.get(name) }));
    return panel(name, lines.filter((line) => line.values), unit);
  });
  const swatch = (stroke) => svg("svg", { width: 26, height: 10, "aria-hidden": "true" }, svg("path", { d: "M0 5H26", "stroke-width": 2, ...stroke }));
  const legend = html("p", { class: "legend" }, runs.map((run) => html("span", {}, swatch(run.stroke), run.label)));
  const rest = names.length > MOST_PANELS && html("p", { class: "quiet" }, `The first ${MOST_PANELS} of ${names.length} series.`);
  return html("div", {}, runs.length > 1 && legend, html("div", { class: "panels" }, panels), rest);
}
