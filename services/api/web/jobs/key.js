// The API key: asking for one, changing it and forgetting it.
// The page starts afresh with each key, so nothing that one owner saw is left for the next.

import { forgetKey, hasKey, setKey } from "../api.js";
import { handOver } from "../state/keeping.js";
import { setState, useStore } from "../state/store.js";
import { html, useRef, useState } from "../ui.js";
import { Modal } from "./modal.js";

function restartWithoutJob() {
  if (location.hash.startsWith("#job/")) history.replaceState(null, "", "#model");
  location.reload();
}

// The server has refused the present key, or the lack of one. The same person goes on, at the same address.
function supply(key) {
  handOver(key);
  setKey(key);
  location.reload();
}

function change(key) {
  setKey(key);
  restartWithoutJob();
}

function forget() {
  forgetKey();
  restartWithoutJob();
}

function explanation(isNeeded) {
  if (!isNeeded) return "Each key has its own drafts in this browser. Yours return when you give this key again.";
  return hasKey() ? "That key is not known." : "It is kept until this tab closes.";
}

function KeyDialog({ isNeeded, onClose }) {
  const input = useRef(null);
  function submit(event) {
    event.preventDefault();
    const apply = isNeeded ? supply : change;
    apply(input.current.value.trim());
  }
  const title = isNeeded ? "This server needs an API key" : "Change or forget the API key";
  return html`
    <${Modal} id="key-dialog" title=${title} onClose=${onClose}>
      <form onSubmit=${submit}>
        <p id="key-reason" class=${isNeeded && hasKey() ? "bad" : "quiet"}>${explanation(isNeeded)}</p>
        <label>
          API key
          <input id="key" ref=${input} type="password" autocomplete="off" required pattern=" *[!-~][ -~]*"
            title="A key has only ASCII letters, digits and punctuation." />
        </label>
        <div class="actions">
          <button class="primary">Use this key</button>
          ${hasKey() && html`<button type="button" onClick=${forget}>Forget the key</button>`}
          <button type="button" onClick=${onClose}>Close</button>
        </div>
      </form>
    <//>
  `;
}

export function KeyButton() {
  const { askingForKey } = useStore();
  const [isOpen, setOpen] = useState(false);
  const [isPutOff, setPutOff] = useState(false);
  const isNeeded = askingForKey || isPutOff;
  function close() {
    setOpen(false);
    setPutOff(isNeeded);
    setState({ askingForKey: false });
  }
  if (!hasKey() && !isNeeded) return null;
  return html`
    <button type="button" id="key-button" class="link" onClick=${() => setOpen(true)}>
      ${isNeeded ? "Give a key" : "Key"}
    </button>
    ${(isOpen || askingForKey) && html`<${KeyDialog} isNeeded=${isNeeded} onClose=${close} />`}
  `;
}
