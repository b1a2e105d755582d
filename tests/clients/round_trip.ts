// `node round_trip.js ADDRESS KEY`: a user's program on the generated TypeScript client.

import assert from "node:assert";
import { readFile, writeFile } from "node:fs/promises";
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

const [baseUrl, key] = process.argv.slice(2);
const client = createClient<paths>({ baseUrl, headers: { "X-API-Key": key } });

// The generator types every file as a string, so the bytes go in through the serializer.
const asFile = (bytes: BlobPart) => ({
  body: "",
  bodySerializer: () => new Blob([bytes]),
  headers: { "Content-Type": "application/octet-stream" },
  parseAs: "arrayBuffer" as const,
});

const photo = new Uint8Array(await readFile("photo.png"));
const stored = await client.POST("/encode", { ...asFile(photo), params: { query: { psnr: 35 } } });
assert(stored.data, stored.error?.detail);
const picture = await client.POST("/decode", {
  ...asFile(stored.data),
  params: { query: { format: "png" } },
});
assert(picture.data, picture.error?.detail);
await writeFile("decoded.png", new Uint8Array(picture.data));

const data: number[] = JSON.parse(await readFile("signal.json", "utf8"));
const encoded = await client.POST("/encode", { body: { data, max_error: 0.01 } });
assert(typeof encoded.data === "object" && "payload" in encoded.data, encoded.error?.detail);
const samples = await client.POST("/decode", { body: { payload: encoded.data.payload } });
assert(typeof samples.data === "object", samples.error?.detail);
await writeFile("decoded.json", JSON.stringify({ data: samples.data.data }));

// @ts-expect-error: a misspelt option does not compile.
const refusal = await client.POST("/encode", { body: { data }, params: { query: { max_eror: 1 } } });
assert.equal(refusal.error?.status, 422);
