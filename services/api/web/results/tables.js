// The tables of a job's summary.

import { html } from "../ui.js";

const VERDICTS = { yes: "holds", no: "broken" };

// A constraint that holds may still have a violation of the size of rounding, which would only alarm.
function plainConstraints({ title, header, rows }) {
  const holds = header.indexOf("holds");
  const violation = header.indexOf("violation");
  if (title !== "Constraints" || holds < 0) return { header, rows };
  function plainCell(cell, column, row) {
    if (column === holds) return VERDICTS[cell] ?? cell;
    return column === violation && row[holds] === "yes" ? "–" : cell;
  }
  const allHold = rows.every((row) => row[holds] !== "no");
  const kept = (row) => row.filter((cell, column) => !(allHold && column === violation));
  return { header: kept(header.with(holds, "verdict")), rows: rows.map((row) => kept(row.map(plainCell))) };
}

function Table({ section }) {
  const { header, rows } = plainConstraints(section);
  return html`
    <h3>${section.title}</h3>
    <div class="scroll" tabindex="0">
      <table>
        <thead><tr>${header.map((name) => html`<th scope="col">${name}</th>`)}</tr></thead>
        <tbody>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
      </table>
    </div>
  `;
}

export const Tables = ({ sections }) => sections.map((section) => html`<${Table} section=${section} />`);
