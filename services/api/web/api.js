// The public API, with a key if the server asks for one.

import { byId } from "./dom.js";

export class Problem extends Error {
  constructor(status, document) {
    super(document.detail);
    this.status = status;
    this.faults = document.errors ?? [{ pointer: "", detail: document.detail }];
  }
}

// A route or a job's link, as a URL beside the page, which a proxy may serve under a sub-path.
const urlOf = (path) => new URL(`.${path.slice(path.lastIndexOf("/v1/"))}`, document.baseURI).href;

export const hasKey = () => sessionStorage.getItem("key") !== null;
let asking = null;

function askForKey() {
  byId("key-reason").textContent = hasKey() ? "That key is not known." : "It is kept until this tab closes.";
  asking ??= new Promise((resolve) => {
    byId("key-dialog").addEventListener("close", resolve, { once: true });
    byId("key-dialog").showModal();
  }).then(() => {
    if (byId("key").value && byId("key").validity.valid) sessionStorage.setItem("key", byId("key").value.trim());
    byId("key").value = "";
    asking = null;
  });
  return asking;
}

export async function request(path, { headers = {}, ...options } = {}) {
  for (;;) {
    const key = hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem("key")}` } : {};
    const reply = await fetch(urlOf(path), { ...options, headers: { ...headers, ...key } });
    if (reply.ok) return reply;
    if (reply.status !== 401) {
      throw new Problem(reply.status, await reply.json().catch(() => ({ detail: `The server answered ${reply.status}.` })));
    }
    await askForKey();
  }
}

export const get = async (path, headers) => (await request(path, { headers })).json();

export const post = async (path, scenario, headers = {}) =>
  (await request(path, { method: "POST", body: JSON.stringify(scenario), headers: { "Content-Type": "application/json", ...headers } })).json();

export const remove = (path) => request(path, { method: "DELETE" });

export const isLive = (job) => job.status === "queued" || job.status === "running";

export function asCurl(scenario) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = hasKey() ? ['-H "Authorization: Bearer $FRACCORE_API_KEY"'] : [];
  const parts = [`curl ${quoted(urlOf("/v1/jobs"))}`, "-H 'Prefer: wait=60'", ...key];
  return [...parts, `--data-raw ${quoted(JSON.stringify(scenario))}`].join(" \\\n  ");
}
