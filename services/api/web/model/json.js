// The whole scenario as JSON, for the keys that have no field.

import { html } from "../ui.js";
import { edit, submitted, taskOf } from "../state/draft.js";
import { getState } from "../state/store.js";
import { isObject } from "../form/codecs.js";
import { Section } from "../form/controls.js";
import { FaultList, useFaults } from "../form/faults.js";
import { useText } from "../form/typing.js";

// No scenario has this key. It gives text that is not yet JSON a pointer of its own.
const KEY = "json";

// Other tasks' keys are not shown. They are kept, unless the text is for another task, which might adopt them.
function replaceDraft(typed) {
  edit((draft) => {
    const keepsHidden = taskOf(typed) === taskOf(draft) && !typed.variants;
    for (const key of Object.keys(keepsHidden ? submitted(draft) : draft)) delete draft[key];
    Object.assign(draft, typed);
  });
}

function accept(text) {
  let typed;
  try {
    typed = JSON.parse(text);
  } catch (error) {
    return `This is not JSON: ${error.message}`;
  }
  if (!isObject(typed)) return "A scenario is an object, in { }.";
  replaceDraft(typed);
  return undefined;
}

export function WholeScenario() {
  const faults = useFaults([KEY]);
  const show = (scenario) => JSON.stringify(scenario, null, 2);
  const [text, type] = useText(`/${KEY}`, () => submitted(getState().scenario), show, accept);
  return html`<${Section} id="whole" title="The whole scenario, as JSON">
    <div class="field">
      <label for="json">Scenario</label>
      <textarea id="json" rows="14" spellcheck=${false} autocapitalize="off" aria-invalid=${faults.length > 0}
        aria-describedby="json-faults" value=${text} onInput=${(event) => type(event.target.value)} />
      <${FaultList} id="json-faults" faults=${faults} draw=${(fault) => fault.detail} />
    </div>
  <//>`;
}
