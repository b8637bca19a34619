// The page's controls: play, seek with thumbnails, and the menus of rungs and tracks.

import { Feed, readManifest } from "./stream.js";

const LINK_SHARE = 0.8; // of the measured speed, that the automatic choice may use
const REST_MILLISECONDS = 100;
const video = document.querySelector("video");
const byId = (id) => document.getElementById(id);
const isPlayable = ({ type }) => MediaSource.isTypeSupported(type);

function clock(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

// A folder's name is the rung's, and then a hash.
const describe = (rung) => `${rung.id.replace(/-[^-]+$/, "")} (${rung.size})`;

function fill(menu, options) {
  menu.append(...options);
  menu.parentElement.hidden = options.length < 2;
}

function offerRungs(rungs) {
  const options = rungs.toReversed().map((rung) => {
    const option = new Option(describe(rung) + (isPlayable(rung) ? "" : ", not in this browser"), rung.id);
    return Object.assign(option, { disabled: !isPlayable(rung) });
  });
  fill(byId("rung"), [new Option("Automatic", ""), ...options]);
  const first = rungs.find(isPlayable);
  if (!first) throw new Error("This browser plays none of these codecs.");
  const family = rungs.filter((rung) => rung.family === first.family && isPlayable(rung));
  return (bitsPerSecond) =>
    rungs.find(({ id }) => id === byId("rung").value) ??
    family.findLast(({ bandwidth }) => bandwidth <= LINK_SHARE * bitsPerSecond) ??
    first;
}

function offerSounds(sounds) {
  const label = ({ name, channels }) => (channels > 2 ? `${name} (surround)` : name);
  fill(byId("sound"), sounds.map((sound) => new Option(label(sound))));
  byId("sound").selectedIndex = Math.max(sounds.findIndex(({ isMain }) => isMain), 0);
  return () => sounds[byId("sound").selectedIndex];
}

function addTrack(properties) {
  return video.appendChild(Object.assign(document.createElement("track"), properties)).track;
}

function offerSubtitles(texts) {
  const menu = byId("subtitles");
  const tracks = texts.map(({ file, name, language }) => addTrack({ src: file, label: name, srclang: language }));
  fill(menu, [new Option("Off"), ...texts.map(({ name }) => new Option(name))]);
  menu.onchange = () => tracks.forEach((track, n) => (track.mode = n + 1 === menu.selectedIndex ? "showing" : "disabled"));
}

function showThumbnails(duration) {
  const [bar, box] = [byId("position"), byId("thumbnail")];
  const index = addTrack({ src: "thumbnails.vtt", kind: "metadata" });
  index.mode = "hidden";
  bar.onpointerleave = () => (box.hidden = true);
  bar.onpointermove = ({ offsetX }) => {
    const share = Math.min(Math.max(offsetX / bar.clientWidth, 0), 1);
    const cue = Array.from(index.cues ?? []).findLast(({ startTime }) => startTime <= share * duration);
    if (!cue) return;
    const [sheet, region] = cue.text.split("#xywh=");
    const [x, y, width, height] = region.split(",").map(Number);
    const middle = Math.min(Math.max(share * bar.clientWidth, width / 2 - bar.parentElement.offsetLeft), bar.clientWidth);
    Object.assign(box.style, {
      left: `${middle}px`,
      width: `${width}px`,
      height: `${height}px`,
      background: `url("${encodeURI(sheet)}") ${-x}px ${-y}px`,
    });
    box.firstElementChild.textContent = clock(share * duration);
    box.hidden = false;
  };
}

function setUpTransport(duration) {
  const bar = Object.assign(byId("position"), { max: duration });
  const toggle = () => (video.paused ? video.play() : video.pause());
  byId("play").onclick = video.onclick = toggle;
  byId("enlarge").onclick = () => video.requestFullscreen();
  bar.oninput = () => (video.currentTime = bar.valueAsNumber);
  video.onplay = video.onpause = () => (byId("play").textContent = video.paused ? "Play" : "Pause");
  video.ontimeupdate = () => {
    bar.value = video.currentTime;
    byId("clock").textContent = `${clock(video.currentTime)} / ${clock(duration)}`;
  };
  video.ontimeupdate();
}

function showFault({ message }) {
  Object.assign(byId("fault"), { textContent: message, hidden: false });
}

async function play() {
  const renditions = await readManifest("manifest.mpd");
  const [rungs, sounds, texts, images] = ["video", "audio", "text", "image"].map((kind) =>
    renditions.filter((each) => each.kind === kind),
  );
  const duration = rungs[0].segments.at(-1).end;
  const source = new MediaSource();
  video.onerror = () => showFault(video.error);
  video.src = URL.createObjectURL(source);
  await new Promise((done) => (source.onsourceopen = done));
  source.duration = duration;
  const feeds = { rung: new Feed(source, video, offerRungs(rungs)) };
  if (sounds.length) feeds.sound = new Feed(source, video, offerSounds(sounds));
  for (const [menu, feed] of Object.entries(feeds)) byId(menu).onchange = () => feed.reload();
  offerSubtitles(texts);
  setUpTransport(duration);
  if (images.length) showThumbnails(duration);
  for (;;) {
    const steps = await Promise.all(Object.values(feeds).map((feed) => feed.step()));
    const status = feeds.rung.playing ? `Showing ${describe(feeds.rung.playing)}` : "Loading";
    if (byId("status").textContent !== status) byId("status").textContent = status;
    if (steps.includes(true)) continue;
    if (source.readyState === "open" && Object.values(feeds).every((feed) => feed.hasEnd)) source.endOfStream();
    await new Promise((done) => setTimeout(done, REST_MILLISECONDS));
  }
}

play().catch(showFault);
