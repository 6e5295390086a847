// Drawing a chart's lines with uPlot. A line is {x, values, color, band?, points?, dashed?, dotted?}.

import uPlot from "../vendor/uplot.js";
import { short } from "./numbers.js";

const AXIS = { stroke: "#55606e", font: "11px system-ui, sans-serif", grid: { stroke: "#e8ebef", width: 1 } };
const BAND_OPACITY = "30"; // The last two digits of a colour in hexadecimal.
const LETTER_WIDTH = 7.2; // Pixels, in the axes' font.
const TICK_SPACE = { number: 45, date: 85, value: 28 };
const LEAST_DRAG = 12; // Pixels. A shorter drag is a tap or a click, and does not zoom.
const TICK_DIGITS = 7; // Enough to tell neighbouring ticks apart when zoomed in.

// Returns the place of the number in a rising list that is nearest to `wanted`.
export function nearest(rising, wanted) {
  let low = 0;
  let high = rising.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (rising[middle] <= wanted) low = middle;
    else high = middle;
  }
  return wanted - rising[low] <= rising[high] - wanted ? low : high;
}

// Returns uPlot's columns: the x of all lines together, then each line, followed by its band's two edges.
export function columnsOf(lines) {
  const tables = lines.map(({ x, values, band }) => (band ? [x, values, band.high, band.low] : [x, values]));
  if (tables.length === 0) return [[]];
  const shareX = lines.every((line) => line.x === lines[0].x);
  return shareX ? [lines[0].x, ...tables.flatMap((table) => table.slice(1))] : uPlot.join(tables);
}

function styleOf({ color, points, dashed, dotted }) {
  if (points) return { stroke: color, paths: () => null, points: { show: true, size: 5, fill: color, space: 0 } };
  const line = { stroke: color, width: 2, points: { show: false } };
  if (dotted) return { ...line, width: 1.5, dash: [2, 3].map((length) => length * devicePixelRatio) };
  return dashed ? { ...line, width: 1.5, dash: [6, 4].map((length) => length * devicePixelRatio) } : line;
}

function seriesAndBands(lines) {
  const series = [{}];
  const bands = [];
  for (const line of lines) {
    series.push(styleOf(line));
    if (!line.band) continue;
    bands.push({ series: [series.length, series.length + 1], fill: line.color + BAND_OPACITY });
    series.push(...[0, 1].map(() => ({ stroke: "transparent", points: { show: false } })));
  }
  return { series, bands };
}

const numberTicks = (plot, ticks) => ticks.map((tick) => short(tick, TICK_DIGITS));

// Dates are known only at the given x, so the ticks stand on some of those.
function dateAxis(latest) {
  function splits(plot, axis, low, high, step) {
    const { x } = latest();
    const ticks = [];
    for (const value of x) {
      if (value >= low && value <= high && (ticks.length === 0 || value >= ticks.at(-1) + step)) ticks.push(value);
    }
    return ticks;
  }
  const values = (plot, ticks) => ticks.map((tick) => latest().dates?.[nearest(latest().x, tick)]?.slice(0, 10));
  return { ...AXIS, size: 28, space: TICK_SPACE.date, splits, values };
}

function rangeWithZero(plot, low, high) {
  if (low === null || (low === 0 && high === 0)) return [0, 1];
  return uPlot.rangeNum(Math.min(0, low), Math.max(0, high), 0.05, true);
}

// uPlot zooms by a drag of the mouse. This does the same for a finger.
function zoomByTouch(plot) {
  let start = null;
  plot.over.addEventListener("pointerdown", (event) => {
    start = event.pointerType === "touch" ? event.offsetX : null;
  });
  plot.over.addEventListener("pointerup", (event) => {
    if (start === null || Math.abs(event.offsetX - start) < LEAST_DRAG) return;
    const ends = [start, event.offsetX].map((left) => plot.posToVal(Math.min(Math.max(left, 0), plot.rect.width), "x"));
    plot.setScale("x", { min: Math.min(...ends), max: Math.max(...ends) });
  });
}

// Returns a plot that fills `holder`. `latest()` gives the chart's {x, dates} of the moment.
export function draw(holder, lines, { latest, onHover, onZoom }) {
  const labelWidth = (plot, labels) => 16 + LETTER_WIDTH * Math.max(3, ...(labels ?? []).map((text) => text.length));
  const numberAxis = { ...AXIS, size: 28, space: TICK_SPACE.number, values: numberTicks };
  const valueAxis = { ...AXIS, size: labelWidth, space: TICK_SPACE.value, values: numberTicks };
  function reportZoom(plot) {
    const { min, max } = plot.scales.x;
    onZoom(min > plot.data[0][0] || max < plot.data[0].at(-1) ? { min, max } : null);
  }
  const options = {
    width: holder.clientWidth,
    height: holder.clientHeight,
    padding: [8, latest().dates ? 38 : 14, 0, 0],
    pxAlign: 0, // Rounding to whole pixels makes a gentle slope look like steps.
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { dist: LEAST_DRAG } },
    scales: { x: { time: false }, y: { range: rangeWithZero } },
    axes: [latest().dates ? dateAxis(latest) : numberAxis, valueAxis],
    hooks: {
      setCursor: [(plot) => onHover(plot.data[0][plot.cursor.idx] ?? null)],
      setScale: [(plot, key) => key === "x" && reportZoom(plot)],
    },
    ...seriesAndBands(lines),
  };
  const plot = new uPlot(options, columnsOf(lines), holder);
  zoomByTouch(plot);
  return plot;
}
