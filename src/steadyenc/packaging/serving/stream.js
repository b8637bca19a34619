// Reads a ladder's DASH manifest, and feeds its segments to a video element.

const AHEAD_SECONDS = 12;
const BEHIND_SECONDS = 30;
const NUDGE_SECONDS = 0.05; // a segment of sound may start this far from the video's

export async function fetched(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(`${address} could not be loaded (${response.status}).`);
  return response;
}

function segmentsOf(template) {
  const segments = [];
  const scale = Number(template.getAttribute("timescale"));
  let ticks = 0;
  for (const entry of template.querySelectorAll("S")) {
    for (let left = Number(entry.getAttribute("r")); left >= 0; left--) {
      const address = template.getAttribute("media").replace("$Number$", segments.length + 1);
      const start = ticks / scale;
      ticks += Number(entry.getAttribute("d"));
      segments.push({ address, start, end: ticks / scale });
    }
  }
  return segments;
}

function renditionOf(member) {
  const group = member.parentElement;
  const template = member.querySelector("SegmentTemplate");
  return {
    id: member.id,
    kind: group.getAttribute("contentType"),
    family: group.id,
    isMain: group.querySelector("Role")?.getAttribute("value") === "main",
    name: group.querySelector("Label")?.textContent,
    language: group.getAttribute("lang"),
    channels: Number(member.querySelector("AudioChannelConfiguration")?.getAttribute("value")),
    size: `${member.getAttribute("width")}×${member.getAttribute("height")}`,
    bandwidth: Number(member.getAttribute("bandwidth")),
    type: `${group.getAttribute("mimeType")}; codecs="${member.getAttribute("codecs")}"`,
    file: member.querySelector("BaseURL")?.textContent,
    header: template?.getAttribute("initialization"),
    segments: template ? segmentsOf(template) : [],
  };
}

export async function readManifest(address) {
  const text = await (await fetched(address)).text();
  const manifest = new DOMParser().parseFromString(text, "application/xml");
  return [...manifest.querySelectorAll("Representation")].map(renditionOf);
}

// One source buffer. `choose` is asked before each segment, and told the link's speed so far.
export class Feed {
  #buffer;
  #video;
  #choose;
  #current = null;
  #loaded = new Map(); // a segment's place, and the rendition that it came from
  #bitsPerSecond = 0;
  #mustReload = false;

  constructor(source, video, choose) {
    this.#video = video;
    this.#choose = choose;
    this.#buffer = source.addSourceBuffer(choose(0).type);
  }

  // The rendition on screen now.
  get playing() {
    return this.#loaded.get(this.#placeAt(this.#video.currentTime));
  }

  get hasEnd() {
    return !this.#mustReload && this.#loaded.has(this.#current?.segments.length - 1);
  }

  // Drops what is buffered, so that a new choice shows at once.
  reload() {
    this.#mustReload = true;
  }

  // Loads one segment if one is needed, and tells whether it did.
  async step() {
    const now = this.#video.currentTime;
    const isReload = this.#mustReload;
    this.#mustReload = false;
    const rendition = this.#choose(this.#bitsPerSecond);
    const { segments } = (this.#current ??= await this.#start(rendition));
    const far = ({ start, end }) => end < now - BEHIND_SECONDS || start > now + BEHIND_SECONDS;
    for (const place of [...this.#loaded.keys()]) {
      if (isReload || far(segments[place])) await this.#drop(place);
    }
    let place = this.#placeAt(now - NUDGE_SECONDS);
    while (this.#loaded.has(place)) place++;
    if (!(segments[place]?.start < now + AHEAD_SECONDS)) return false;
    if (rendition !== this.#current) this.#current = await this.#start(rendition);
    const began = performance.now();
    const bytes = await this.#append(rendition.segments[place].address);
    this.#bitsPerSecond = (8000 * bytes) / (performance.now() - began);
    this.#loaded.set(place, rendition);
    if (isReload && !this.#video.seeking) this.#video.currentTime += 0; // the decoder holds old frames
    return true;
  }

  #placeAt(seconds) {
    return Math.max(this.#current?.segments.findLastIndex(({ start }) => start <= seconds), 0);
  }

  async #start(rendition) {
    this.#buffer.changeType(rendition.type);
    await this.#append(rendition.header);
    return rendition;
  }

  async #drop(place) {
    const { start, end } = this.#loaded.get(place).segments[place];
    this.#loaded.delete(place);
    await this.#update(() => this.#buffer.remove(start, end));
  }

  async #append(address) {
    const data = await (await fetched(address)).arrayBuffer();
    await this.#update(() => this.#buffer.appendBuffer(data));
    return data.byteLength;
  }

  #update(begin) {
    return new Promise((done, failed) => {
      this.#buffer.onupdateend = done;
      this.#buffer.onerror = () => failed(new Error("The browser could not decode a segment."));
      begin();
    });
  }
}
