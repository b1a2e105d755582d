// The curl line that makes the same file.

import { address, hasKey } from "./api.js";
import { byId } from "./dom.js";
import { stemOf } from "./format.js";

export function showCommand({ file, route, options }) {
  const key = hasKey() ? ['-H "X-API-Key: $FRACPRESS_API_KEY"'] : [];
  const encode = [
    `curl -s ${quoted(address("encode", options).href)}`,
    ...key,
    `--data-binary ${quoted(`@${file.name}`)}`,
    `-o ${quoted(`${stemOf(file.name)}.frac`)}`,
  ];
  const fetchSample = route ? [`curl -sO ${quoted(address(route).href)}`] : [];
  byId("curl").textContent = [...fetchSample, encode.join(" ")].join("\n");
  byId("copy").textContent = "Copy";
}

function quoted(word) {
  return /^[\w@:./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

byId("copy").onclick = async () => {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    // A page served over plain HTTP from another machine has no clipboard.
    getSelection().selectAllChildren(byId("curl"));
    byId("copy").textContent = "Selected";
  }
};
