// Outlasting a lost connection.

import { Problem, Unreachable } from "../api.js";
import { getState, setState } from "./store.js";

const RETRY_MS = 1000;
// What a proxy, or the server itself, answers while the server is away.
const AWAY = [502, 503, 504];

const isPassing = (error) => error instanceof Unreachable || (error instanceof Problem && AWAY.includes(error.status));

function setOffline(offline) {
  if (getState().offline !== offline) setState({ offline });
}

// Repeats a request that is safe to repeat until the server answers, or returns undefined once it is not wanted.
export async function persist(send, isWanted = () => true) {
  while (isWanted()) {
    try {
      const answer = await send();
      setOffline(false);
      return answer;
    } catch (error) {
      setOffline(isPassing(error));
      if (!isPassing(error)) throw error;
    }
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
  return undefined;
}

export const isRefusal = (error) => error instanceof Problem && [413, 422].includes(error.status);

export const report = (error) => setState({ trouble: error?.message ?? String(error) });
