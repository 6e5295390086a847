// The address: #model, #jobs or #job/ID.

import { setState } from "./store.js";

export function routeOf(hash) {
  const [view, id] = hash.slice(1).split("/");
  return { view: view === "jobs" ? "jobs" : "model", jobId: view === "job" && id ? id : null };
}

// Makes the address name the job on screen, or none, as a new step for Back.
export function putInAddress(jobId) {
  const route = routeOf(location.hash);
  if (route.view !== "model" || route.jobId === jobId) return;
  history.pushState(null, "", jobId ? `#job/${jobId}` : "#model");
  setState({ route: routeOf(location.hash) });
}
