// For tests/libfrac/webassembly.py: decodes the file of each line of JSON, and answers with one.

import { createInterface } from "node:readline";

const { decode, toBlob } = await import(process.argv[2]);
const base64 = (view) =>
  view && Buffer.from(view.buffer, view.byteOffset, view.byteLength).toString("base64");

async function answer({ file, options, asBlob }) {
  const decoded = await decode(Buffer.from(file, "base64"), options);
  if (asBlob) return { blob: base64(new Uint8Array(await toBlob(decoded).arrayBuffer())) };
  return {
    ...decoded,
    type: decoded.data.constructor.name,
    data: base64(decoded.data),
    original: base64(decoded.original),
    attachments: [...decoded.attachments].map(([id, content]) => [id, base64(content)]),
  };
}

for await (const line of createInterface({ input: process.stdin })) {
  const reply = await answer(JSON.parse(line)).catch((error) => ({
    error: `${error.code ?? error.name}: ${error.message}`,
  }));
  console.log(JSON.stringify(reply));
}
