// The table that `fit.data` names: a dataset on the server, or columns written out.

import { get } from "../api.js";
import { useEffect, useState } from "../ui.js";

const MOST_CELLS = 3e6; // More would take a browser too long to fetch. The fit itself reads every row.
const ISO_DATE = /^\d{4}-\d\d-\d\d/;

export const isDate = (cell) => typeof cell === "string" && ISO_DATE.test(cell);

// The server keeps no file names, so this browser does.
export const fileNameOf = (id) => localStorage.getItem(`dataset ${id}`);

export function rememberFileName(id, name) {
  try {
    localStorage.setItem(`dataset ${id}`, name);
  } catch {
    // With no room left, the dataset is shown by its ID.
  }
}

function kindOf(cells) {
  const known = cells.filter((cell) => cell !== null && cell !== "");
  if (known.every((cell) => typeof cell === "number")) return "number";
  return known.every(isDate) ? "date" : "text";
}

function writtenOut(columns) {
  const names = Object.keys(columns).filter((name) => Array.isArray(columns[name]));
  const types = Object.fromEntries(names.map((name) => [name, kindOf(columns[name])]));
  return { names, types, cells: columns, rows: columns[names[0]]?.length ?? 0, isWhole: true, warnings: [] };
}

async function fetchTable(id) {
  const path = `/v1/datasets/${encodeURIComponent(id)}`;
  const about = await get(path);
  const limit = Math.ceil(MOST_CELLS / about.columns.length);
  const cells = await get(`${path}/rows?limit=${limit}`);
  const { columns: names, rows, warnings, read_as: readAs } = about;
  return { names, types: readAs.types, cells, rows, isWhole: rows <= limit, warnings, readAs };
}

// Gives {table, error, retry}. A table is only ever that of `data`: while another loads, there is none.
export function useTable(data) {
  const id = data?.dataset;
  const [loaded, setLoaded] = useState({});
  const [attempt, setAttempt] = useState(0);
  useEffect(() => {
    let isWanted = true;
    const keep = (outcome) => isWanted && setLoaded({ id, ...outcome });
    if (id) fetchTable(id).then((table) => keep({ table }), (error) => keep({ error }));
    return () => (isWanted = false);
  }, [id, attempt]);
  if (!id) return { table: data?.columns && writtenOut(data.columns) };
  return loaded.id === id ? { ...loaded, retry: () => setAttempt(attempt + 1) } : {};
}
