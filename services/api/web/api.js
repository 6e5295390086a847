// The public API, with a key if the server asks for one.

import { setState } from "./state/store.js";

// A browser has long since begun to save a file by then.
const DOWNLOAD_LIFE_MS = 60_000;

// The server's refusal.
export class Problem extends Error {
  constructor(status, document) {
    super(document.detail);
    this.status = status;
    this.faults = document.errors ?? [{ pointer: "", detail: document.detail }];
  }
}

// No answer came, so the request may or may not have arrived.
export class Unreachable extends Error {
  constructor() {
    super("The server cannot be reached.");
  }
}

// A route or a job's link, as a URL beside the page, which a proxy may serve under a sub-path.
const urlOf = (path) => new URL(`.${path.slice(path.lastIndexOf("/v1/"))}`, document.baseURI).href;

export const storedKey = () => sessionStorage.getItem("key");
const waitingForKey = [];

export const hasKey = () => storedKey() !== null;

export function setKey(text) {
  sessionStorage.setItem("key", text.trim());
  setState({ askingForKey: false });
  for (const resume of waitingForKey.splice(0)) resume();
}

export function forgetKey() {
  sessionStorage.removeItem("key");
  setState({});
}

function askForKey() {
  setState({ askingForKey: true });
  return new Promise((resume) => waitingForKey.push(resume));
}

function unreachable(error) {
  throw error instanceof TypeError ? new Unreachable() : error;
}

export async function request(path, { headers = {}, ...options } = {}) {
  for (;;) {
    const key = storedKey();
    const authorization = key === null ? {} : { Authorization: `Bearer ${key}` };
    const sent = { ...options, headers: { ...headers, ...authorization } };
    const reply = await fetch(urlOf(path), sent).catch(unreachable);
    if (reply.ok) return reply;
    if (reply.status !== 401) {
      const unexplained = { detail: `The server answered ${reply.status}.` };
      throw new Problem(reply.status, await reply.json().catch(() => unexplained));
    }
    if (key === storedKey()) await askForKey();
  }
}

export const get = async (path, headers) => (await request(path, { headers })).json().catch(unreachable);

export async function post(path, scenario, headers = {}) {
  const asJson = { "Content-Type": "application/json", ...headers };
  const reply = await request(path, { method: "POST", body: JSON.stringify(scenario), headers: asJson });
  return reply.json().catch(unreachable);
}

export const remove = (path) => request(path, { method: "DELETE" });

export const isLive = (job) => job.status === "queued" || job.status === "running";

export function save(blob, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_LIFE_MS);
}

export const download = async (path, filename) => save(await (await request(path)).blob(), filename);

export function asCurl(scenario) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = hasKey() ? ['-H "Authorization: Bearer $FRACCORE_API_KEY"'] : [];
  const parts = [`curl ${quoted(urlOf("/v1/jobs"))}`, "-H 'Prefer: wait=60'", ...key];
  return [...parts, `--data-raw ${quoted(JSON.stringify(scenario))}`].join(" \\\n  ");
}
