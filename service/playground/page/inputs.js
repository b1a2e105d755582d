// The ways to give an input: choose, drop or paste a file, or pick a sample.

import { get } from "./api.js";
import { byId } from "./dom.js";

const SAMPLE_TARGETS = { "screenshot.png": "lossless" };

const buttons = [...byId("samples").children];

/** `use` gets an input: `read(signal)` gives its file, and a sample also has a `route`. */
export function watchInputs(use) {
  function useFile(file) {
    if (!file) return;
    markSample(null);
    use({ read: async () => file });
  }

  function useSample(name) {
    const route = `playground/${name}`;
    const read = async (signal) => new File([await (await get(route, signal)).blob()], name);
    markSample(name);
    use({ read, route, target: SAMPLE_TARGETS[name] });
  }

  byId("file").onchange = ({ target }) => {
    useFile(target.files[0]);
    target.value = ""; // Or choosing the same file again would be no change.
  };
  document.onpaste = ({ clipboardData }) => useFile(clipboardData.files[0]);
  document.ondragover = document.ondragleave = document.ondrop = (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", event.type === "dragover");
    if (event.type === "drop") useFile(event.dataTransfer.files[0]);
  };
  for (const button of buttons) button.onclick = () => useSample(button.value);

  useSample((buttons.find(({ value }) => `#${value}` === location.hash) ?? buttons[0]).value);
}

function markSample(name) {
  for (const button of buttons) button.setAttribute("aria-pressed", button.value === name);
}
