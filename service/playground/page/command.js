// The curl lines that make the same files.

import { address, hasKey } from "./api.js";
import { byId } from "./dom.js";
import { stemOf } from "./format.js";

export function showCommand({ file, route, options }) {
  const encode = [
    `curl -s ${quoted(address("encode", options).href)}`,
    ...keyHeader(),
    `--data-binary ${quoted(`@${file.name}`)}`,
    `-o ${quoted(`${stemOf(file.name)}.frac`)}`,
  ];
  const fetchSample = route ? [`curl -sO ${quoted(address(route).href)}`] : [];
  byId("curl").textContent = [...fetchSample, encode.join(" ")].join("\n");
  byId("copy").textContent = "Copy";
}

/** It sends the first `length` bytes of the file that the line above writes. */
export function decodeCommand({ file }, options, length, accept, name) {
  const frac = `${stemOf(file.name)}.frac`;
  return [
    ...(options.partial ? [`head -c ${length} ${quoted(`./${frac}`)} |`] : []),
    `curl -s ${quoted(address("decode", options).href)}`,
    ...keyHeader(),
    ...(options.format === "auto" ? [`-H ${quoted(`Accept: ${accept}`)}`] : []),
    `--data-binary ${quoted(options.partial ? "@-" : `@${frac}`)}`,
    `-o ${quoted(name)}`,
  ].join(" ");
}

const keyHeader = () => (hasKey() ? ['-H "X-API-Key: $FRACPRESS_API_KEY"'] : []);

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
