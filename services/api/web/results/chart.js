// One chart, with its values under the pointer, and zoom by dragging.

import { html, useLayoutEffect, useMemo, useRef, useState } from "../ui.js";
import { columnsOf, draw, nearest } from "./canvas.js";
import { short } from "./numbers.js";

// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#6b6b6b"];
const CAP_COLOR = "#1b2430";
const MOST_IN_LEGEND = 12;

export const colorOf = (place) => PALETTE[place % PALETTE.length];

function linesOf(x, series, cap) {
  const lines = series.map((line, place) => ({ ...line, x: line.x ?? x, color: line.color ?? colorOf(place) }));
  if (cap === undefined || cap === null) return lines;
  const values = Array.isArray(cap) ? cap : x.map(() => cap);
  return [...lines, { label: "cap", x, values, color: CAP_COLOR, dotted: true }];
}

function reading({ x, values, band }, at) {
  if (at < x[0] || at > x.at(-1)) return short(null);
  const place = nearest(x, at);
  const hasBand = band && band.low[place] !== null;
  return short(values[place]) + (hasBand ? ` (${short(band.low[place], 3)} to ${short(band.high[place], 3)})` : "");
}

function describe(title, lines) {
  const values = lines.flatMap((line) => line.values).filter(Number.isFinite);
  if (values.length === 0) return `${title}, with no values`;
  const low = values.reduce((least, value) => Math.min(least, value));
  const high = values.reduce((most, value) => Math.max(most, value));
  return `${title}, between ${short(low)} and ${short(high)}`;
}

function Swatch({ line }) {
  const kind = ["points", "dotted", "dashed"].find((name) => line[name]) ?? "solid";
  return html`<i class="swatch ${kind}" style=${{ color: line.color }}></i>`;
}

function Readings({ lines, at, x, dates }) {
  const date = dates?.[nearest(x, at)];
  const row = (line) => html`<div><${Swatch} line=${line} />${line.label}: ${reading(line, at)}</div>`;
  const isLeft = at > (x[0] + x.at(-1)) / 2;
  return html`<div class="readings ${isLeft ? "left" : "right"}">
    <strong>${date ? `${date} (t = ${short(at, 5)})` : `t = ${short(at, 5)}`}</strong>
    ${lines.slice(0, MOST_IN_LEGEND).map(row)}
  </div>`;
}

function Legend({ lines }) {
  const listed = lines.filter((line) => !line.unlisted);
  if (listed.length < 2 && !lines.some((line) => line.band)) return null;
  const entry = (line) => html`<span><${Swatch} line=${line} />${line.label}${line.band && ", with 95% band"}</span>`;
  return html`<p class="chart-legend">
    ${listed.slice(0, MOST_IN_LEGEND).map(entry)}
    ${listed.length > MOST_IN_LEGEND && html`<span>and ${listed.length - MOST_IN_LEGEND} more</span>`}
  </p>`;
}

// `x` rises, and `dates` has the date of each x. `cap` is a number, or a list as long as `x`. `unit` is that of x.
// Each of `series` is {label, values}, and may have a `band` {low, high}, an `x` of its own, a `color` as #rrggbb,
// and the flags `points`, `dashed`, `dotted` and `unlisted` (left out of the legend).
export function Chart({ title, x, series, dates, cap, unit }) {
  const holder = useRef();
  const plot = useRef();
  const latest = useRef();
  const [at, setAt] = useState(null);
  const [zoom, setZoom] = useState(null);
  const lines = useMemo(() => linesOf(x, series, cap), [x, series, cap]);
  const description = useMemo(() => describe(title, lines), [title, lines]);
  const styles = lines.map((line) => [line.color, line.points, line.dashed, line.dotted, Boolean(line.band)]);
  const look = JSON.stringify([styles, Boolean(dates), x[0], x.at(-1)]);
  latest.current = { x, dates };

  useLayoutEffect(() => {
    const element = holder.current;
    const drawn = draw(element, lines, { latest: () => latest.current, onHover: setAt, onZoom: setZoom });
    const resize = () => drawn.setSize({ width: element.clientWidth, height: element.clientHeight });
    const observer = new ResizeObserver(resize);
    observer.observe(element);
    plot.current = { drawn, lines };
    return () => {
      observer.disconnect();
      drawn.destroy();
    };
  }, [look]);

  // New values in the same look keep the zoom, so that a slider's effect can be watched closely.
  useLayoutEffect(() => {
    const { drawn } = plot.current;
    if (plot.current.lines === lines) return;
    plot.current.lines = lines;
    drawn.batch(() => {
      drawn.setData(columnsOf(lines));
      if (zoom) drawn.setScale("x", zoom);
    });
  }, [lines]);

  const showAll = () => plot.current.drawn.setData(columnsOf(lines));
  return html`<figure class="chart" data-curves=${lines.length}>
    <div class="chart-head">
      <figcaption>${title}</figcaption>
      ${zoom && html`<button type="button" onClick=${showAll}>Reset zoom</button>`}
      ${!zoom && unit && !dates && html`<span class="quiet">time in ${unit}s</span>`}
    </div>
    <div class="chart-body">
      <div class="chart-plot" ref=${holder} role="img" aria-label=${description}></div>
      ${at !== null && html`<${Readings} lines=${lines} at=${at} x=${x} dates=${dates} />`}
    </div>
    <${Legend} lines=${lines} />
  </figure>`;
}
