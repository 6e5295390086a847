// Starts the page.

import { Page } from "./shell/page.js";
import { FIRST } from "./shell/start.js";
import { routeOf } from "./state/address.js";
import { loadCatalogue } from "./state/catalogue.js";
import { persist, report } from "./state/connection.js";
import { kept, startKeeping } from "./state/keeping.js";
import { startPreviews } from "./state/previews.js";
import { followAddress } from "./state/running.js";
import { getState, setState } from "./state/store.js";
import { html, render } from "./ui.js";

async function start() {
  const { jobId, lastJobId, ...drafts } = kept() ?? {};
  setState({ ...drafts, route: routeOf(location.hash) });
  render(html`<${Page} />`, document.getElementById("page"));
  await persist(loadCatalogue);
  if (!drafts.scenario) {
    setState({ scenario: getState().catalogue.examples.find((example) => example.name === FIRST).scenario });
  }
  startKeeping();
  startPreviews();
  addEventListener("hashchange", () => followAddress());
  // A preview may take the job out of the address after a reload has begun, and the reload brings it back.
  const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
  followAddress(jobId ?? (isReload ? lastJobId : null));
}

addEventListener("unhandledrejection", (event) => report(event.reason));
start();
