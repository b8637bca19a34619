// What the other scripts share.

const SERIES_COUNT = 5; // as many as page.css has colours for

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

// Makes a row of buttons of which one is pressed, and presses the first.
function offer(buttons, choose) {
  const press = (chosen) => {
    buttons.forEach((button, place) => button.setAttribute("aria-pressed", place === chosen));
    choose(chosen);
  };
  buttons.forEach((button, place) => button.addEventListener("click", () => press(place)));
  press(0);
}

const swatch = (colour) => Object.assign(document.createElement("span"), { className: `swatch series-${colour % SERIES_COUNT}` });
