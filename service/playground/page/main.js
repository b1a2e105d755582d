// From an input and its options to a result, which every part of the page then shows.

import { post, postForJson } from "./api.js";
import { showCommand } from "./command.js";
import { matching } from "./dom.js";
import { watchInputs } from "./inputs.js";
import { chosenOptions, inputOptions, loadMethods, methodNamed, suitOptionsTo, watchOptions } from "./options.js";
import { showPeers, stopPeers } from "./peers.js";
import { showServing, stopServing } from "./serving.js";
import { figuresOf, showSummary } from "./summary.js";
import { showInTabs, stopTabs } from "./tabs.js";
import { Lane, clearProblem, watchCompiling } from "./tasks.js";
import { decodeView, fetchView } from "./views.js";

const lane = new Lane();
let input = null;

function refresh() {
  clearProblem();
  stopPeers();
  stopServing();
  stopTabs();
  markStale(true);
  lane.run(async (signal, say) => {
    if (!input.original) await read(signal, say);
    await reread(signal, say);
    show(await encode(signal, say));
  });
}

async function read(signal, say) {
  say("Reading");
  const file = await input.read(signal);
  const original = await fetchView(file, {}, signal);
  input = { ...input, file, original, reading: {} };
  suitOptionsTo(input);
}

/** The original is what /encode takes of the file, so it follows the size and the frame. */
async function reread(signal, say) {
  const reading = inputOptions();
  if (JSON.stringify(reading) === JSON.stringify(input.reading)) return;
  say("Reading");
  input = { ...input, reading, original: await fetchView(input.file, reading, signal) };
}

async function encode(signal, say) {
  say(`Encoding ${input.file.name}`);
  const options = chosenOptions();
  const reply = await post("encode", options, input.file, signal);
  const figures = figuresOf(reply.headers);
  const method = methodNamed(figures.method);
  const result = { ...input, options, figures, method, frac: await reply.blob() };
  say("Decoding");
  const decoded = await decodeView(result, signal);
  return { ...result, decoded, figures: { ...figures, ssimulacra2: await score(result, signal) } };
}

async function score({ file, frac, original, reading }, signal) {
  if (!original.has_score) return null;
  const files = new FormData();
  files.append("original", file);
  files.append("encoded", frac);
  return (await postForJson("playground/score", reading, files, signal)).ssimulacra2;
}

function show(result) {
  showSummary(result);
  showCommand(result);
  showInTabs(result);
  showServing(result);
  showPeers(result);
  markStale(false);
}

function markStale(stale) {
  for (const card of matching(".outcome")) card.inert = stale;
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
