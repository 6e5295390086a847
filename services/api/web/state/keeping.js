// Keeping the drafts in the browser. Each tab has its own, and a new tab begins with those last edited.

import { storedKey } from "../api.js";
import { subscribe } from "./store.js";

// Enough to tell the API keys of one browser apart, and too few to give a key away.
const FINGERPRINTS = 65_521;

const fingerprint = (text) => [...text].reduce((sum, letter) => (sum * 131 + letter.codePointAt(0)) % FINGERPRINTS, 0);

// One host may serve several services, each under its sub-path, and each API key has its own drafts.
const placeOf = (apiKey) => `draft ${location.pathname}${apiKey === null ? "" : ` ${fingerprint(apiKey)}`}`;

const KEY = placeOf(storedKey());
const STORES = ["sessionStorage", "localStorage"];

// Returns {scenario, unread, earlier, jobId, lastJobId}, or null if nothing is kept.
export function kept(place = KEY) {
  for (const store of STORES) {
    try {
      const drafts = JSON.parse(window[store].getItem(place));
      if (drafts?.scenario && drafts.unread && drafts.earlier) return drafts;
    } catch {
      // The store is forbidden or damaged, and the next may not be.
    }
  }
  return null;
}

// Copies the drafts to the API key that replaces a refused one, unless it has its own.
export function handOver(apiKey) {
  const place = placeOf(apiKey);
  const drafts = kept();
  if (drafts && !kept(place)) keep(drafts, place);
}

// Returns whether a store had room.
function keep(drafts, place = KEY) {
  const text = JSON.stringify(drafts);
  const keptIn = STORES.filter((store) => {
    try {
      window[store].setItem(place, text);
      return true;
    } catch {
      return false;
    }
  });
  return keptIn.length > 0;
}

export function startKeeping() {
  let isKept = true;
  let lastJobId = null;
  subscribe((after, before) => {
    if (["scenario", "unread", "earlier", "route"].every((key) => after[key] === before[key])) return;
    const { scenario, unread, earlier, route } = after;
    lastJobId = route.jobId ?? before.route.jobId ?? lastJobId;
    const drafts = { scenario, unread, earlier, jobId: route.jobId, lastJobId };
    isKept = keep(drafts) || keep({ ...drafts, earlier: [] });
  });
  addEventListener("beforeunload", (event) => {
    if (!isKept) event.preventDefault();
  });
}
