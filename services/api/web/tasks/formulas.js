// An analysis's formulas. The server typesets them, and until it has, they are shown as text.

import { post } from "../api.js";
import { fromMathML } from "../model/mathml.js";
import { html, useEffect, useState } from "../ui.js";

// What stands before a costate: the derivative that is taken back from the horizon.
const BACKWARD = { text: "D₋ ", mathml: "<msub><mi>D</mi><mo>−</mo></msub>" };

function Group({ named, operator }) {
  const known = Object.entries(named ?? {}).filter(([, formula]) => formula);
  const definitions = Object.fromEntries(known.map(([name, { text }]) => [name, text]));
  const wanted = JSON.stringify(definitions);
  const [typeset, setTypeset] = useState(null);
  useEffect(() => {
    let isWanted = true;
    const keep = ({ sections }) =>
      isWanted && setTypeset({ of: wanted, all: sections.flatMap((one) => one.equations) });
    post("/v1/typeset", { definitions }).then(keep, () => {});
    return () => {
      isWanted = false;
    };
  }, [wanted]);
  function drawn([name, { text }], place) {
    const mathml = typeset?.of === wanted && typeset.all[place];
    if (!mathml) return html`<code>${operator?.text}${name} = ${text}</code>`;
    return fromMathML(mathml.replace(/<math[^>]*>/, (opening) => opening + (operator?.mathml ?? "")));
  }
  return known.map((entry, place) => html`<div class="formula scroll">${drawn(entry, place)}</div>`);
}

const hasAny = (named) => Object.values(named ?? {}).some(Boolean);

const Folded = ({ title, named, operator, children }) =>
  hasAny(named) &&
  html`<details><summary>${title}</summary>${children}<${Group} named=${named} operator=${operator} /></details>`;

export const Formulas = ({ formulas }) => html`
  <div id="formulas">
    ${formulas.r0 && html`<${Group} named=${{ R0: formulas.r0 }} />`}
    <${Folded} title="The disease-free state" named=${formulas.disease_free} />
    <${Folded} title="The adjoint system" named=${formulas.adjoint} operator=${BACKWARD}>
      <p class="quiet">D₋ is the right-sided derivative, taken back from the horizon. At order 1 it is −d/dt.</p>
    <//>
    <${Folded} title="The control law" named=${formulas.controls} />
  </div>`;
