// <frac-img>, which shows a file while it downloads.

/** @import { FracImageElement } from "../fracpress.js" */
import { checked } from "./decoding.js";
import { inWorker, leastBusyWorker } from "./workers.js";

// A preview waits for the download to have grown by this factor, and to be slow enough to need one.
const PREVIEW_GROWTH = 1.5;
const PREVIEW_DELAY_MS = 100;
// A lazy picture starts to load this far from the screen.
const LAZY_MARGIN = "1250px";
// On a page with no doctype, a block's height of 100% may be that of the window.
const FULL_HEIGHT = globalThis.document?.compatMode === "BackCompat" ? "auto" : "100%";
const STYLE = `
  :host { display: inline-grid; grid-template: 100% / 100%; max-width: 100%; }
  :host([hidden]), [hidden] { display: none !important; }
  img, p { display: block; width: 100%; height: ${FULL_HEIGHT}; place-self: stretch; }
  img { object-fit: inherit; object-position: inherit; border-radius: inherit; }
  p { box-sizing: border-box; margin: 0; padding: 0.5em; overflow: hidden; border: 1px dashed; }
  small { display: block; }`;

/** The bytes so far, each time that more have come. @param {Response} response */
async function* downloaded(response) {
  const reader = response.body?.getReader();
  let [buffer, size] = [new Uint8Array(1 << 16), 0];
  for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
    if (size + part.value.length > buffer.length) {
      const grown = new Uint8Array(2 * (size + part.value.length));
      grown.set(buffer);
      buffer = grown;
    }
    buffer.set(part.value, size);
    size += part.value.length;
    yield buffer.subarray(0, size);
  }
}

function defineElement() {
  const style = new CSSStyleSheet();
  style.replaceSync(STYLE);

  /** @implements {FracImageElement} */
  class FracImage extends HTMLElement {
    static observedAttributes = ["src", "alt", "width", "height", "loading"];

    #root = this.attachShadow({ mode: "open" });
    #internals = this.attachInternals();
    #size = new CSSStyleSheet();
    #image = new Image();
    /** @type {FracImageElement["state"]} */
    #state = "waiting";
    #failure = "";
    #download = new AbortController();
    #observer = new IntersectionObserver(
      (entries) => entries.some((entry) => entry.isIntersecting) && this.#load(),
      { rootMargin: LAZY_MARGIN },
    );

    constructor() {
      super();
      this.#root.adoptedStyleSheets = [style, this.#size];
      this.#internals.role = "img";
    }

    get src() {
      return this.getAttribute("src") ?? "";
    }
    set src(value) {
      this.setAttribute("src", value);
    }
    get alt() {
      return this.getAttribute("alt") ?? "";
    }
    set alt(value) {
      this.setAttribute("alt", value);
    }
    get loading() {
      return this.getAttribute("loading") === "eager" ? "eager" : "lazy";
    }
    set loading(value) {
      this.setAttribute("loading", value);
    }
    get state() {
      return this.#state;
    }
    get naturalWidth() {
      return this.#image.naturalWidth;
    }
    get naturalHeight() {
      return this.#image.naturalHeight;
    }

    connectedCallback() {
      this.#schedule();
    }

    disconnectedCallback() {
      this.#observer.disconnect();
      if (this.#state === "loading" || this.#state === "preview") this.#restart();
    }

    /** @param {string} name */
    attributeChangedCallback(name) {
      if (name === "src") this.#restart();
      this.#render();
      this.#schedule();
    }

    #restart() {
      this.#download.abort();
      this.#download = new AbortController();
      if (!this.src) this.#image = new Image();
      this.#enter("waiting");
    }

    #schedule() {
      if (!this.isConnected || !this.src || this.#state !== "waiting") return;
      if (this.loading === "eager") this.#load();
      else this.#observer.observe(this);
    }

    /** @param {FracImageElement["state"]} state */
    #enter(state) {
      this.#internals.states?.delete(this.#state);
      this.#internals.states?.add(state);
      this.#state = state;
      this.#render();
    }

    #render() {
      const [width, height] = ["width", "height"].map((name) => Number(this.getAttribute(name)));
      const ratio = `aspect-ratio: ${width} / ${height};`;
      const sides = width
        ? `width: ${width}px; ${height ? ratio : ""}`
        : height
          ? `height: ${height}px;`
          : "";
      this.#size.replaceSync(`:host { ${sides} }`);
      this.#internals.role = this.getAttribute("alt") === "" ? "none" : "img";
      this.#internals.ariaLabel = this.alt || null;
      this.#image.alt = this.alt;
      this.#image.part.add("image");
      if (this.#state !== "failed") {
        this.#root.replaceChildren(...(this.#image.src ? [this.#image] : []));
        return;
      }
      const [notice, reason] = [document.createElement("p"), document.createElement("small")];
      reason.textContent = this.#failure;
      notice.part.add("failure");
      notice.append(this.alt, reason);
      this.#root.replaceChildren(notice);
    }

    async #load() {
      this.#observer.disconnect();
      if (this.#state !== "waiting" || !this.src) return;
      const { signal } = this.#download;
      this.#enter("loading");
      try {
        leastBusyWorker();
        const file = await this.#fetchWithPreviews(signal);
        await this.#show(await inWorker({ file, options: {}, asBlob: true }), signal, "complete");
        this.dispatchEvent(new Event("load"));
      } catch (error) {
        if (signal.aborted) return;
        this.#failure = /** @type {Error} */ (error).message;
        this.#image = new Image();
        this.#enter("failed");
        this.dispatchEvent(new ErrorEvent("error", { error, message: this.#failure }));
      }
    }

    /** @param {AbortSignal} signal */
    async #fetchWithPreviews(signal) {
      const credentials =
        this.getAttribute("crossorigin") === "use-credentials" ? "include" : "same-origin";
      const response = checked(await fetch(this.src, { signal, credentials }));
      let [file, isWhole, previewed, isPreviewing] = [Uint8Array.of(), false, 0, false];
      const preview = async () => {
        isPreviewing = true;
        await new Promise((resolve) => setTimeout(resolve, PREVIEW_DELAY_MS));
        while (!isWhole && !signal.aborted && file.length > PREVIEW_GROWTH * previewed) {
          previewed = file.length;
          // If these bytes show nothing, more may. If they are damaged, the whole file says so.
          await this.#preview(file.slice(), signal).catch(() => {});
        }
        isPreviewing = false;
      };
      for await (file of downloaded(response)) if (!isPreviewing) preview();
      isWhole = true;
      return file.slice();
    }

    /** @param {Uint8Array} file @param {AbortSignal} signal */
    async #preview(file, signal) {
      const blob = await inWorker({ file, options: { partial: true }, asBlob: true });
      await this.#show(blob, signal, "preview");
      this.dispatchEvent(new Event("preview"));
    }

    /** Swaps the picture in once it is ready to paint. @param {Blob} blob @param {AbortSignal} signal @param {"preview" | "complete"} state */
    async #show(blob, signal, state) {
      const image = new Image();
      const loaded = new Promise((resolve, reject) => {
        image.onload = resolve;
        image.onerror = () => reject(new Error("This browser cannot show the picture."));
      });
      image.src = URL.createObjectURL(blob);
      await loaded.finally(() => URL.revokeObjectURL(image.src));
      await image.decode().catch(() => {}); // It only spares a flicker, and may refuse a large one.
      signal.throwIfAborted();
      if (this.#state !== "loading" && this.#state !== "preview") throw new Error("It came late.");
      this.#image = image;
      this.#enter(state);
    }
  }
  customElements.define("frac-img", FracImage);
}

if (globalThis.customElements && !customElements.get("frac-img")) defineElement();
