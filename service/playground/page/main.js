// From an input and its options to a result, which every part of the page then shows.

import { post } from "./api.js";
import { showCommand } from "./command.js";
import { watchInputs } from "./inputs.js";
import { chosenOptions, loadMethods, methodNamed, suitOptionsTo, watchOptions } from "./options.js";
import { showPeers, stopPeers } from "./peers.js";
import { figuresOf, showSummary } from "./summary.js";
import { showInTabs, stopTabs } from "./tabs.js";
import { Lane, clearProblem, watchCompiling } from "./tasks.js";
import { fetchDecodedView, fetchView } from "./views.js";

const lane = new Lane();
let input = null;

function refresh() {
  clearProblem();
  stopPeers();
  stopTabs();
  markStale(true);
  lane.run(async (signal, say) => {
    if (!input.original) await read(signal, say);
    show(await encode(signal, say));
  });
}

async function read(signal, say) {
  say("Reading");
  const file = await input.read(signal);
  const original = await fetchView(file, {}, signal);
  input = { ...input, file, original };
  suitOptionsTo(input);
}

async function encode(signal, say) {
  say(`Encoding ${input.file.name}`);
  const options = chosenOptions();
  const reply = await post("encode", options, input.file, signal);
  const figures = figuresOf(reply.headers);
  const method = methodNamed(figures.method);
  const result = { ...input, options, figures, method, frac: await reply.blob() };
  say("Decoding");
  return { ...result, decoded: await fetchDecodedView(result, {}, signal) };
}

function show(result) {
  showSummary(result);
  showCommand(result);
  showInTabs(result);
  showPeers(result);
  markStale(false);
}

function markStale(stale) {
  for (const card of document.querySelectorAll(".outcome")) card.inert = stale;
}

watchCompiling();
new Lane().run(async (signal) => {
  await loadMethods(signal);
  watchOptions(refresh);
  watchInputs((chosen) => {
    input = chosen;
    refresh();
  });
});
