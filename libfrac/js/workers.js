// Decoding off the main thread. The built module is its own worker.

/** @import { Decoded, DecodeOptions } from "../fracpress.js" */
import { bytesOf, compiled, decode, FracError } from "./decoding.js";
import { toBlob } from "./png.js";

const WORKER_NAME = "fracpress";
const MAX_WORKERS = 4;

/** @typedef {{ file: Uint8Array, options: DecodeOptions, asBlob: boolean }} Job */

/** Does a job in a worker, which takes them one at a time. @param {MessageEvent<Job>} message */
async function work({ data: { file, options, asBlob }, ports: [port] }) {
  try {
    const decoded = await decode(file, options);
    if (asBlob) port.postMessage({ value: toBlob(decoded) });
    else port.postMessage({ value: decoded }, [/** @type {ArrayBuffer} */ (decoded.data.buffer)]);
  } catch (error) {
    const { code, message } = /** @type {FracError} */ (error);
    port.postMessage(error instanceof FracError ? { code, message } : { error });
  }
}

/** @type {{ worker: Worker, jobs: Set<(error: Error) => void> }[]} */
let workers = [];

/** The one with the fewest jobs, or a new one if all are busy. */
export function leastBusyWorker() {
  workers.sort((first, second) => first.jobs.size - second.jobs.size);
  const most = Math.min(navigator.hardwareConcurrency || 1, MAX_WORKERS);
  if (workers.length >= most || workers[0]?.jobs.size === 0) return workers[0];

  // A worker's script must be of the page's origin, but it may import this one.
  const relay = () =>
    new Blob([`import ${JSON.stringify(import.meta.url)};`], { type: "text/javascript" });
  const script =
    new URL(import.meta.url).origin === location.origin
      ? import.meta.url
      : URL.createObjectURL(relay());
  const entry = {
    worker: new Worker(script, { type: "module", name: WORKER_NAME }),
    jobs: new Set(),
  };
  entry.worker.onerror = () => {
    workers = workers.filter((other) => other !== entry);
    for (const reject of entry.jobs) reject(new Error("The decoder's worker could not run."));
  };
  workers.push(entry);
  return entry;
}

/** @param {Job} job @returns {Promise<any>} */
export function inWorker(job) {
  const { worker, jobs } = leastBusyWorker();
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve, reject) => {
    port1.onmessage = ({ data: { value, code, message, error } }) => {
      jobs.delete(reject);
      port1.close();
      if (value) resolve(value);
      else reject(error ?? new FracError(code, message));
    };
    worker.postMessage(job, [port2]);
    jobs.add(reject);
  });
}

/** @param {ArrayBuffer | ArrayBufferView} file @param {DecodeOptions} options @returns {Promise<Decoded>} */
export async function decodeInWorker(file, options = {}) {
  return inWorker({ file: bytesOf(file), options, asBlob: false });
}

if ("WorkerGlobalScope" in globalThis && self.name === WORKER_NAME) {
  self.onmessage = work;
  compiled().catch(() => {}); // It loads while the first picture does. A job reports any failure.
}
