// The form of /encode's options. It lists what GET /methods does, and the input can use.

import { get } from "./api.js";
import { byId, element, matching } from "./dom.js";
import { rounded } from "./format.js";
import { TARGETS, TUNED_TARGETS, usualTarget } from "./targets.js";

const AUTO = { name: "auto", summary: "Chooses from the content and the target." };

const [method, effort, target, tune] = ["method", "effort", "target", "tune"].map(byId);
const inputFields = ["width", "height", "frame", "fill_value"].map(byId);
const [amount, slider] = ["amount", "amount-slider"].map(byId);

let methods = [];
let targets = [];
let input = null;

export async function loadMethods(signal) {
  const listed = await (await get("methods", signal)).json();
  methods = [AUTO, ...listed.methods];
  targets = listed.common_options.filter((name) => name in TARGETS);
  method.replaceChildren(...methods.map(({ name }) => element("option", {}, name)));
  listTargets(targets);
  explain();
}

const listTargets = (names) => target.replaceChildren(...names.map((name) => element("option", {}, name)));

export const methodNamed = (wanted) => methods.find(({ name }) => name === wanted);

export function suitOptionsTo(newInput) {
  input = newInput;
  const { original } = input;
  const offered = {
    width: !original.isSignal,
    height: !original.isSignal,
    frame: original.is_picture_file && original.slices > 1,
    fill_value: true,
  };
  for (const field of inputFields) {
    field.value = "";
    field.parentElement.hidden = !offered[field.id];
  }
  byId("frame").max = original.slices - 1;
  tune.value = "";
  listTargets(targets.filter((name) => TARGETS[name].suits?.(original) ?? true));
  target.value = input.target ?? usualTarget(original);
  resetAmount();
  explain();
}

/** The options that decide which samples are encoded. */
export function inputOptions() {
  return Object.fromEntries(inputFields.filter(({ value }) => value).map(({ id, value }) => [id, value]));
}

/** The query string of /encode, less the defaults. */
export function chosenOptions() {
  return {
    ...(method.value !== AUTO.name && { method: method.value }),
    ...(effort.value !== "default" && { effort: effort.value }),
    [target.value]: TARGETS[target.value].values ? amount.value : true,
    ...(!tune.disabled && tune.value && { tune: tune.value }),
    ...inputOptions(),
  };
}

export function watchOptions(changed) {
  byId("options").onsubmit = (event) => event.preventDefault();
  byId("options").onchange = (event) => {
    if (input && event.target === target) resetAmount();
    explain();
    if (input) changed();
  };
  slider.oninput = () => input && setAmount(scale().valueAt(slider.value / slider.max));
  amount.oninput = () => input && placeSlider();
  byId("use-lifsm").onclick = () => {
    method.value = "lifsm";
    method.dispatchEvent(new Event("change", { bubbles: true }));
    method.focus({ preventScroll: true });
  };
}

function explain() {
  const { hint, values } = TARGETS[target.value];
  byId("method-hint").textContent = methodNamed(method.value).summary;
  byId("target-hint").textContent = hint;
  for (const control of matching(".amount")) control.hidden = !values;
  tune.parentElement.hidden = !input?.original.has_score;
  tune.disabled = !TUNED_TARGETS.includes(target.value);
}

function resetAmount() {
  if (!TARGETS[target.value].values) return;
  setAmount(scale().usual);
  placeSlider();
}

function setAmount(value) {
  amount.value = TARGETS[target.value].isWhole(input) ? Math.round(rounded(value)) : rounded(value, 2);
  slider.setAttribute("aria-valuetext", amount.value);
}

function placeSlider() {
  slider.value = slider.max * scale().shareOf(amount.value);
}

function scale() {
  const { values, logarithmic } = TARGETS[target.value];
  const [low, usual, high] = values(input);
  const [warp, unwarp] = logarithmic ? [Math.log, Math.exp] : [Number, Number];
  const length = warp(high) - warp(low);
  return {
    usual,
    valueAt: (share) => unwarp(warp(low) + share * length),
    shareOf: (value) => Math.max(0, (warp(value) - warp(low)) / length),
  };
}
