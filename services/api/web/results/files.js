// What the server makes of a job: its downloads and its figures.

import { download, request } from "../api.js";
import { html, useEffect, useMemo, useState } from "../ui.js";
import { NotLoaded, useLoaded } from "./loading.js";

// The name of a link, the button's text, and the file's name.
const FILES = [
  ["csv", "CSV", "result.csv"],
  ["result", "JSON", "result.json"],
  ["report", "Report", "report.html"],
  ["tables", "LaTeX", "tables.tex"],
  ["curves", "Curves", "curves.csv"],
  ["forecast", "Forecast", "forecast.csv"],
  ["equilibria", "Equilibria", "equilibria.csv"],
  ["bifurcation", "Branches", "bifurcation.csv"],
];
const FORMATS = ["svg", "png", "pdf"];

function Download({ path, filename, label, children }) {
  const [error, setError] = useState(null);
  function save() {
    setError(null);
    download(path, filename).catch(setError);
  }
  return html`
    <button type="button" aria-label=${label} title=${filename} onClick=${save}>${children}</button>
    ${error && html`<span class="bad" role="alert">Could not download ${filename}: ${error.message}</span>`}
  `;
}

export function Downloads({ links }) {
  const button = ([link, text, filename]) =>
    html`<${Download} key=${links[link]} path=${links[link]} filename=${filename}>${text}<//>`;
  const offered = FILES.filter(([link]) => links[link]);
  return offered.length > 0 && html`<div class="actions" id="downloads">Download ${offered.map(button)}</div>`;
}

// An image cannot send the API key, so it is fetched and shown from memory.
function Figure({ name, title, path }) {
  const loaded = useLoaded(path, async () => (await request(path)).blob());
  const url = useMemo(() => loaded.value && URL.createObjectURL(loaded.value), [loaded.value]);
  useEffect(() => () => url && URL.revokeObjectURL(url), [url]);
  const button = (format) =>
    html`<${Download} path=${path.replace(/svg$/, format)} filename="${name}.${format}" label="${title}, as ${format}">
      ${format.toUpperCase()}
    <//>`;
  return html`<figure>
    <figcaption class="actions"><strong>${title}</strong>${FORMATS.map(button)}</figcaption>
    ${url ? html`<img src=${url} alt=${title} />` : html`<${NotLoaded} what="the figure" loaded=${loaded} />`}
  </figure>`;
}

export function Figures({ plots, titles }) {
  const figure = ([name, path]) =>
    html`<${Figure} key=${path} name=${name} title=${titles[name] ?? name} path=${path} />`;
  return html`<div class="gallery">${Object.entries(plots).map(figure)}</div>`;
}
