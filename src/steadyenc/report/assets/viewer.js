// One frame in the source and in every encode: a slider and a flip for two, a magnifier for all.
// Where the moment has a clip, the same controls work on that while it plays.

const SPOT_PIXELS = 64; // of the picture, across each pane of the magnifier

function setUpViewer(figure) {
  const find = (selector) => figure.querySelector(selector);
  const [wipe, slider, spot] = [find(".wipe"), find(".wipe input"), find(".spot")];
  const [pictures, tags, choices] = [".wipe img", ".tag", "select"].map((selector) => [...figure.querySelectorAll(selector)]);
  const video = figure.parentElement.querySelectorAll(":scope > video")[figure.dataset.clip];
  let focus = [Number(figure.dataset.across), Number(figure.dataset.down)]; // as shares of the width and the height

  const isPlaying = () => figure.classList.contains("playing");

  // A picture's image and its box there. A clip has the panes one above another.
  function pane(number) {
    const picture = pictures[number];
    if (!isPlaying()) return { image: picture, top: 0, width: picture.naturalWidth, height: picture.naturalHeight };
    const height = video.videoHeight / video.dataset.panes;
    return { image: video, top: picture.dataset.pane * height, width: video.videoWidth, height };
  }

  function choose() {
    ["left", "right"].forEach((side, place) => {
      pictures.forEach((picture, number) => picture.classList.toggle(side, number === choices[place].selectedIndex));
      tags[place].textContent = choices[place].value;
    });
  }

  function split() {
    const percent = Number(slider.value);
    wipe.style.setProperty("--split", `${percent}%`);
    [tags[0].hidden, tags[1].hidden] = [percent === 0, percent === 100];
  }

  function magnify() {
    const { width: wholeWidth, height: wholeHeight } = pane(0);
    const width = Math.min(SPOT_PIXELS, wholeWidth, Math.floor((wholeHeight * 4) / 3));
    const height = Math.floor((width * 3) / 4);
    const corner = (share, whole, part) => Math.round(Math.min(Math.max(share * whole - part / 2, 0), whole - part));
    const [left, top] = [corner(focus[0], wholeWidth, width), corner(focus[1], wholeHeight, height)];
    all(".magnifier canvas", figure).forEach((canvas, number) => {
      const [context, from] = [canvas.getContext("2d"), pane(number)];
      context.imageSmoothingEnabled = false;
      context.drawImage(from.image, left, from.top + top, width, height, 0, 0, canvas.width, canvas.height);
    });
    const percent = (part, whole) => `${(100 * part) / whole}%`;
    Object.assign(spot.style, {
      left: percent(left, wholeWidth),
      top: percent(top, wholeHeight),
      width: percent(width, wholeWidth),
      height: percent(height, wholeHeight),
    });
  }

  function follow(event) {
    const box = wipe.getBoundingClientRect();
    focus = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    magnify();
  }

  function drawClip() {
    if (!isPlaying()) return;
    if (!figure.offsetParent) return play(false); // another moment was chosen
    all(".wipe canvas", figure).forEach((canvas, side) => {
      const { top, width, height } = pane(choices[side].selectedIndex);
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      canvas.getContext("2d").drawImage(video, 0, top, width, height, 0, 0, width, height);
    });
    find(".clock").textContent = clock(Number(video.dataset.start) + video.currentTime, 1);
    magnify();
    requestAnimationFrame(drawClip);
  }

  async function play(isOn) {
    if (isOn) await video.play();
    else video.pause();
    figure.style.setProperty("--clip-aspect", video.dataset.aspect);
    figure.classList.toggle("playing", isOn);
    find(".play").setAttribute("aria-pressed", isOn);
    [find(".play").textContent, find(".clock").textContent] = [isOn ? "Stop" : "Play", ""];
    (isOn ? drawClip : magnify)();
  }

  choices.forEach((choice) => choice.addEventListener("change", choose));
  slider.addEventListener("input", split);
  find(".flip").addEventListener("click", () => {
    slider.value = Number(slider.value) === 100 ? 0 : 100;
    split();
  });
  wipe.addEventListener("pointermove", follow);
  wipe.addEventListener("pointerdown", follow);
  addEventListener("load", magnify);
  find(".play")?.addEventListener("click", () => play(!isPlaying()));
  choose();
}
