// The form of method, effort and target, filled from GET /methods.

import { get } from "./api.js";
import { byId, element } from "./dom.js";
import { rounded } from "./format.js";
import { TARGETS, usualTarget } from "./targets.js";

const AUTO = { name: "auto", summary: "Chooses from the content and the target." };

const [method, effort, target] = ["method", "effort", "target"].map(byId);
const [amount, slider] = ["amount", "amount-slider"].map(byId);

let methods = [];
let input = null;

export async function loadMethods(signal) {
  const listed = await (await get("methods", signal)).json();
  methods = [AUTO, ...listed.methods];
  const targets = listed.common_options.filter((name) => name in TARGETS);
  method.replaceChildren(...methods.map(({ name }) => element("option", {}, name)));
  target.replaceChildren(...targets.map((name) => element("option", {}, name)));
  explain();
}

export const methodNamed = (wanted) => methods.find(({ name }) => name === wanted);

export function suitOptionsTo(newInput) {
  input = newInput;
  target.value = input.target ?? usualTarget(input.original);
  resetAmount();
  explain();
}

/** The query string of /encode, less the defaults. */
export function chosenOptions() {
  return {
    ...(method.value !== AUTO.name && { method: method.value }),
    ...(effort.value !== "default" && { effort: effort.value }),
    [target.value]: TARGETS[target.value].values ? amount.value : true,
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
  for (const control of document.querySelectorAll(".amount")) control.hidden = !values;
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
