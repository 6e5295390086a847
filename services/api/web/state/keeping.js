// Keeping the drafts in the browser. Each tab has its own, and a new tab begins with those last edited.

import { subscribe } from "./store.js";

// One host may serve several services, each under its sub-path.
const KEY = `draft ${location.pathname}`;
const STORES = ["sessionStorage", "localStorage"];

// Returns {scenario, unread, earlier, jobId}, or null if nothing is kept.
export function kept() {
  for (const store of STORES) {
    try {
      const drafts = JSON.parse(window[store].getItem(KEY));
      if (drafts?.scenario && drafts.unread && drafts.earlier) return drafts;
    } catch {
      // The store is forbidden or damaged, and the next may not be.
    }
  }
  return null;
}

// Returns whether a store had room.
function keep(drafts) {
  const text = JSON.stringify(drafts);
  const keptIn = STORES.filter((store) => {
    try {
      window[store].setItem(KEY, text);
      return true;
    } catch {
      return false;
    }
  });
  return keptIn.length > 0;
}

export function startKeeping() {
  let isKept = true;
  subscribe((after, before) => {
    if (["scenario", "unread", "earlier", "route"].every((key) => after[key] === before[key])) return;
    const { scenario, unread, earlier, route } = after;
    const drafts = { scenario, unread, earlier, jobId: route.jobId };
    isKept = keep(drafts) || keep({ ...drafts, earlier: [] });
  });
  addEventListener("beforeunload", (event) => {
    if (!isKept) event.preventDefault();
  });
}
