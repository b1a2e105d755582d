// Requests to the service. Addresses are relative, so a proxy may put it under any path.

export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

// Held in memory only.
let apiKey = "";

export const hasKey = () => apiKey !== "";

export function useKey(key) {
  // A header is bytes, and the service expects those of UTF-8.
  apiKey = String.fromCharCode(...new TextEncoder().encode(key));
}

export function address(route, query = {}) {
  const url = new URL(route, document.baseURI);
  url.search = String(new URLSearchParams(query));
  return url;
}

export const get = (route, signal) => request(address(route), { signal });

/** `file` may be a form of several. */
export function post(route, query, file, signal, otherHeaders = {}) {
  const headers = { ...otherHeaders };
  if (file instanceof Blob) headers["Content-Type"] = "application/octet-stream";
  if (hasKey()) headers["X-API-Key"] = apiKey;
  return request(address(route, query), { method: "POST", headers, body: file, signal });
}

export async function postForJson(route, query, file, signal) {
  return (await post(route, query, file, signal)).json();
}

async function request(url, options) {
  const reply = await fetch(url, options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Problem(0, "The service did not answer. Check that it is running.");
  });
  if (reply.ok) return reply;
  const { detail } = await reply.json().catch(() => ({}));
  throw new Problem(reply.status, detail ?? `The reply was an error, ${reply.status}.`);
}
