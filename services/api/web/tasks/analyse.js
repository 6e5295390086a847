// The keys of an analysis: the new infections for R0, a period, a Lyapunov function and a bifurcation diagram.

import { anything, expression } from "../form/codecs.js";
import { Check, Faults, Lines, Section, Text } from "../form/controls.js";
import { write } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { html, useEffect, useState } from "../ui.js";
import { doubtOfAuto } from "./choosing.js";
import { infectedOf, numberOf, ratesOf, rounded } from "./defaults.js";

const PAUSE_MS = 300; // After the last key, before the server is asked.
const BIFURCATION_FACTOR = 5; // A diagram starts this far either side of the value.

// Returns why the server cannot find the infections, or null. It asks only where there are none.
function useDoubt(scenario) {
  const [answer, setAnswer] = useState(null);
  useEffect(() => {
    if (scenario.infections) return undefined;
    let isCurrent = true;
    const ask = async () => {
      const doubt = await doubtOfAuto(scenario);
      if (isCurrent) setAnswer({ scenario, doubt });
    };
    const timer = setTimeout(ask, PAUSE_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [scenario]);
  return answer?.scenario === scenario ? answer.doubt : null;
}

// Returns the terms that the server's refusal ends with, or undefined.
function candidatesIn(doubt) {
  try {
    return JSON.parse(doubt.match(/"infections": (\{.*\})\.$/)[1]);
  } catch {
    return undefined;
  }
}

export function Infections() {
  const { scenario, faults, shown } = useStore();
  const given = scenario.infections;
  const asked = useDoubt(scenario);
  const doubt = given === "auto" ? faults.find((fault) => fault.pointer === "/infections")?.detail : asked;
  const candidates = candidatesIn(doubt);
  const mode = given === "auto" ? "auto" : given ? "written" : "none";
  function choose(chosen) {
    const found = shown?.result?.next_generation?.infections;
    const written = candidates ?? found ?? { [infectedOf(scenario) ?? "I"]: "0" };
    write(["infections"], { auto: "auto", written, none: undefined }[chosen]);
  }
  return html`
    <div class="field">
      <label>New infections <span class="quiet">for R0</span>
        <select id="infections-mode" value=${mode} onChange=${(event) => choose(event.target.value)}>
          <option value="auto">Read them off the equations</option>
          <option value="written">Write them out</option>
          <option value="none">None: go without R0</option>
        </select>
      </label>
    </div>
    ${mode === "auto" && html`<${Faults} keys=${["infections"]} />`}
    ${mode === "written" && html`
      <${Lines} keys=${["infections"]} label="Infected states" codec=${expression}
        hint="each with its new infections, or 0: I = beta*S*I" />`}
    ${mode === "none" && doubt && html`
      <p class="warning" id="no-r0">There will be no R0, but the rest works.${" "}
        ${doubt.replace(/^`auto` cannot tell the new infections\. | Write `infections` out\..*$/g, "")}</p>`}
    ${candidates && html`
      <ul>${Object.entries(candidates).map(([name, term]) => html`<li><code>${name} = ${term}</code></li>`)}</ul>
      <div class="actions">
        <button type="button" onClick=${() => choose("written")}>Start from these terms</button>
      </div>`}`;
}

function diagramOver(scenario, over) {
  const value = numberOf(scenario.parameters?.[over]);
  if (!value) return { over: "order", from: 0.5, to: 1 };
  return { over, from: rounded(value / BIFURCATION_FACTOR ** 2), to: rounded(value * BIFURCATION_FACTOR) };
}

function Bifurcation({ scenario }) {
  const isOn = Boolean(scenario.bifurcation);
  const rates = ratesOf(scenario);
  const first = rates.find((name) => /^beta/.test(name)) ?? rates[0];
  return html`
    <${Check} keys=${["bifurcation"]} on=${diagramOver(scenario, first)} label="Draw a bifurcation diagram" />
    ${isOn && html`
      <${Text} keys=${["bifurcation", "over"]} kind="text" label="Follow the equilibria over"
        hint="a parameter, or order" />
      <div class="pair">
        <${Text} keys=${["bifurcation", "from"]} label="From" />
        <${Text} keys=${["bifurcation", "to"]} label="To" />
      </div>`}`;
}

export function AnalyseForm() {
  const { scenario } = useStore();
  const hasMore = ["period", "at", "disease_free"].some((key) => key in scenario);
  return html`
    <${Infections} />
    <${Text} keys=${["lyapunov"]} kind="text" label="Lyapunov function" placeholder="none"
      hint="an expression that should fall; it may use endemic(I)" />
    <${Bifurcation} scenario=${scenario} />
    <${Section} title="Seasonal rates, and the disease-free state" open=${hasMore}>
      <div class="pair">
        <${Text} keys=${["period"]} label="Period" hint="of the rates" placeholder="none" />
        <${Text} keys=${["at"]} label="Read the rates at time" placeholder="0" />
      </div>
      <${Lines} keys=${["disease_free"]} label="Disease-free state" hint="if it is not unique: S = 1"
        codec=${anything} />
    <//>`;
}
