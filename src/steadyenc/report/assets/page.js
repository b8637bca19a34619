// Brings to life whichever of the parts in parts.html a page has.

// The buttons of a `nav.tabs` each show one of the `.tab` elements beside it.
for (const nav of all("nav.tabs")) {
  const tabs = all(":scope > .tab", nav.parentElement);
  offer(all("button", nav), (chosen) => tabs.forEach((tab, place) => (tab.hidden = place !== chosen)));
}

// A link to a moment first opens the tabs that hold it.
for (const link of all('a[href^="#moment-"]')) {
  link.addEventListener("click", () => {
    for (let tab = document.querySelector(link.hash); tab; tab = tab.parentElement.closest(".tab")) {
      const place = all(":scope > .tab", tab.parentElement).indexOf(tab);
      all(":scope > nav.tabs button", tab.parentElement)[place].click();
    }
  });
}

all(".chart").forEach(setUpChart);
all(".moment").forEach(setUpViewer);

for (const button of all(".pause")) {
  const toggle = () => (button.textContent = button.closest("figure").classList.toggle("paused") ? "Play" : "Pause");
  button.addEventListener("click", toggle);
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) toggle();
}

// Phones show no scroll bar, so a table that is too wide says so.
const widths = new ResizeObserver((entries) => {
  for (const { target } of entries) target.previousElementSibling.hidden = target.scrollWidth <= target.clientWidth + 1;
});
all(".table > .scroll").forEach((box) => widths.observe(box));
