// The rows that the filters of `fit.data` keep, to plot them and to size a fit. The server's reading is the one fitted.

import { isDate } from "./table.js";

const DAY = 86_400_000;
const DAYS_IN = { day: 1, week: 7, month: 30.436875, year: 365.2425 };
const TIME_NAME = /^(t|times?|days?|weeks?|months?|years?|iso_(year|week))([\W_].*)?$/i;

export const folded = (cell) => `${cell ?? ""}`.trim().toLowerCase();
const timeOf = (cell) => (isDate(cell) ? Date.parse(cell.length > 10 ? `${cell}Z` : cell) / DAY : Number(cell ?? NaN));

// The columns that hold the time: those that are named, or else the likeliest.
function timeColumns(table, data) {
  if (data.time !== undefined) return [data.time].flat().filter((name) => table.names.includes(name));
  const dated = table.names.filter((name) => table.types[name] === "date");
  if (dated.length > 0) return [dated.find((name) => folded(name) === "date") ?? dated[0]];
  const named = table.names.filter((name) => TIME_NAME.test(name));
  return named.length > 0 ? named : table.names.slice(0, table.names.length > 1 ? 1 : 0);
}

// The time of each row, or null if only the server can work it out, as from a year and a week.
function clockOf(table, data) {
  const columns = timeColumns(table, data);
  if (columns.length === 1) return table.cells[columns[0]];
  return columns.length === 0 && Array.isArray(data.time) ? data.time : null;
}

export function countColumns(table, data) {
  const times = timeColumns(table, data);
  const isRowNumber = (name) => /^\d+$/.test(name) && table.cells[name].every((cell, row) => cell <= row + 1);
  const numeric = table.names.filter((name) => table.types[name] === "number" && !times.includes(name));
  return data.count ? [data.count] : numeric.filter((name) => !isRowNumber(name));
}

// Gives {times, labels, values, isDated, isTimed, repeats, rows}, with one entry per time. Dated times count days.
// `rows` is how many rows were kept.
export function seriesOf(table, data, column) {
  const clock = clockOf(table, data);
  const wanted = Object.entries(data.where ?? {}).map(([name, values]) => [name, [values].flat().map(folded)]);
  const isKept = (row) => wanted.every(([name, values]) => values.includes(folded(table.cells[name]?.[row])));
  const from = clock ? timeOf(data.from) : NaN;
  const to = clock ? timeOf(data.to) + (isDate(data.to) ? 1 - 1 / DAY : 0) : NaN;
  const byTime = new Map();
  let repeats = false;
  let rows = 0;
  (table.cells[table.names[0]] ?? []).forEach((_, row) => {
    const value = column === data.count ? 1 : table.cells[column]?.[row];
    if (typeof value !== "number" || !isKept(row)) return;
    const time = clock ? timeOf(clock[row]) : byTime.size;
    if (Number.isNaN(time) || time < from || time > to) return;
    rows += 1;
    repeats ||= byTime.has(time) && !data.count;
    byTime.set(time, { label: clock?.[row], value: value + (byTime.get(time)?.value ?? 0) });
  });
  const times = [...byTime.keys()].sort((one, other) => one - other);
  const labels = times.map((time) => byTime.get(time).label);
  const values = times.map((time) => byTime.get(time).value);
  const isTimed = clock !== null && table.isWhole;
  return { times, labels, values, repeats, rows, isDated: isDate(labels[0]), isTimed };
}

// The model's time at the last row, or null if it is not known here.
export function lastTime(series, scenario) {
  if (!series?.isTimed || series.times.length === 0) return null;
  const from = scenario.fit?.data?.from;
  const start = series.isDated ? timeOf(scenario.start_date ?? from ?? series.labels[0]) : timeOf(from ?? 0);
  const unit = series.isDated ? DAYS_IN[scenario.time_unit ?? "day"] : 1;
  const last = Math.ceil((series.times.at(-1) - start) / unit);
  return last > 0 ? last : null;
}
