// Runs what takes time, and shows its progress and its errors.

import { get, useKey } from "./api.js";
import { byId } from "./dom.js";

const UNAUTHORISED = 401;
const COMPILING = "Compiling kernels, which takes minutes at a first start only…";

const labels = new Map();
let compiling = false;
let retry = null;

/** A lane runs one task at a time: a new one calls off the last, and the service stops it too. */
export class Lane {
  #controller = new AbortController();

  /** `task` gets the signal that calls it off, and a function to say what it is doing. */
  async run(task) {
    this.stop();
    this.#controller = new AbortController();
    const { signal } = this.#controller;
    try {
      await task(signal, (label) => signal.aborted || showProgress(this, label));
    } catch (error) {
      if (!signal.aborted) showProblem(error, () => this.run(task));
    }
    if (!signal.aborted) showProgress(this, null);
  }

  stop() {
    this.#controller.abort();
    showProgress(this, null);
  }
}

export function clearProblem() {
  byId("problem").hidden = true;
  byId("problem-text").textContent = "";
}

export async function watchCompiling() {
  const health = await get("health").then((reply) => reply.json(), () => ({ ready: true }));
  compiling = !health.ready;
  showProgress(null, null);
  if (compiling) setTimeout(watchCompiling, 2000);
}

function showProgress(lane, label) {
  labels.delete(lane);
  if (label) labels.set(lane, label);
  const latest = [...labels.values()].at(-1);
  byId("progress").textContent = latest ? (compiling ? COMPILING : `${latest}…`) : "";
}

function showProblem(error, again) {
  const needsKey = error.status === UNAUTHORISED;
  retry = again;
  byId("problem").hidden = false;
  byId("problem-text").textContent = needsKey
    ? "This service needs its API key, which is missing or wrong."
    : error.message;
  byId("key").hidden = !needsKey;
  byId("problem").scrollIntoView({ block: "nearest" });
  if (needsKey) byId("key").focus();
}

byId("retry").onsubmit = (event) => {
  event.preventDefault();
  useKey(byId("key").value);
  clearProblem();
  retry();
};
