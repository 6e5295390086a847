// Loading the further parts of a job's result.

import { useStore } from "../state/store.js";
import { html, useEffect, useState } from "../ui.js";

// Returns {value, error, retry} of `load()`, which is called when `key` is new. It never gives another key's value.
// A load that failed is tried again when the server is back.
export function useLoaded(key, load) {
  const { offline } = useStore();
  const [loaded, setLoaded] = useState({});
  const [attempt, setAttempt] = useState(0);
  const own = key && loaded.key === key ? loaded : {};
  const retry = () => setAttempt((count) => count + 1);
  useEffect(() => {
    if (!key) return undefined;
    let isWanted = true;
    load().then(
      (value) => isWanted && setLoaded({ key, value }),
      (error) => isWanted && setLoaded({ key, error }),
    );
    return () => (isWanted = false);
  }, [key, attempt]);
  useEffect(() => {
    if (!offline && own.error) retry();
  }, [offline]);
  return { value: own.value, error: own.error, retry };
}

export function NotLoaded({ what, loaded }) {
  if (!loaded.error) return html`<p class="quiet">Loading ${what}…</p>`;
  return html`<p class="warning">
    Could not load ${what}: ${loaded.error.message} <button type="button" onClick=${loaded.retry}>Try again</button>
  </p>`;
}
