// The model as a paper would print it, following the draft as it is typed.

import { html, useEffect, useMemo, useState } from "../ui.js";
import { post } from "../api.js";
import { useStore } from "../state/store.js";
import { fromMathML } from "./mathml.js";

// A pause in typing, so that not every key makes a request.
const PAUSE_MILLISECONDS = 150;
const MAX_SHOWN_EQUATIONS = 60;
const TYPESET_KEYS = [
  "model", "equations", "definitions", "outputs", "history", "initial_rates", "events",
  "order", "orders", "operator", "fractal_dimension", "phases", "start_date", "time_unit",
];

function drawn({ title, equations }, place) {
  const more = equations.length - MAX_SHOWN_EQUATIONS;
  return html`
    ${(place > 0 || title !== "Equations") && html`<p class="quiet">${title}</p>`}
    ${equations.slice(0, MAX_SHOWN_EQUATIONS).map((text) => html`<div class="equation">${fromMathML(text)}</div>`)}
    ${more > 0 && html`<p class="quiet">And ${more} more.</p>`}`;
}

export function Typeset() {
  const { scenario, offline } = useStore();
  const wanted = JSON.stringify(Object.fromEntries(TYPESET_KEYS.map((key) => [key, scenario[key]])));
  const [shown, setShown] = useState({ sections: [] });
  useEffect(() => {
    let isWanted = true;
    const timer = setTimeout(async () => {
      const reply = await post("/v1/typeset", JSON.parse(wanted)).catch(() => ({ sections: [], hasFailed: true }));
      if (isWanted) setShown({ ...reply, of: wanted });
    }, PAUSE_MILLISECONDS);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [wanted, offline]);
  const sections = useMemo(() => shown.sections.map(drawn), [shown]);
  if (shown.hasFailed) return html`<p id="typeset" class="quiet">The model cannot be typeset just now.</p>`;
  return html`<div id="typeset" class="typeset" role="group" aria-label="The model, typeset" tabindex="0"
    aria-busy=${shown.of !== wanted} hidden=${!sections.length}>${sections}</div>`;
}
