// Goes into a copy of report.html, before the page's own script. It uses the page as a reader
// would, and replaces the body with what it saw, as JSON. FIGURES holds the text of each SVG file.
"use strict";

const problems = [];
addEventListener("error", (event) => problems.push(event.message ?? "a load failed"), true);
addEventListener("unhandledrejection", (event) => problems.push(String(event.reason)));
addEventListener("securitypolicyviolation", (event) => problems.push(event.blockedURI));

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const texts = (selector, within) => all(selector, within).map((element) => element.textContent);

function useGeneTable() {
  const headings = all("#genes th");
  const heading = (name) => headings.find((h) => h.textContent === name);
  const column = (name) => texts(`#genes td:nth-child(${heading(name).cellIndex + 1})`);
  const enter = (control, property, value, event) => {
    control[property] = value;
    control.dispatchEvent(new Event(event));
  };
  const seen = { first: column("Gene"), count: texts("#genes output")[0] };
  document.querySelector("#genes .controls button").click();
  seen.all = column("Gene").length;
  for (const direction of ["ascending", "descending"]) {
    heading("Support before").querySelector("button").click();
    seen[direction] = column("Support before").map(Number);
  }
  enter(document.querySelector("#genes input"), "value", "<SCRIPT>", "input");
  seen.filtered = column("Gene");
  const choice = document.querySelector("#genes select");
  seen.supports = all("option", choice).map((_, index) => {
    enter(choice, "selectedIndex", index, "change");
    return Number(column("Support before")[0]);
  });
  return seen;
}

// Clicks the middle of each of the first branches in the tree, and then takes the first from the list.
function chooseBranches() {
  const choice = document.querySelector("#chosen select");
  const read = () => ({
    title: choice.value,
    marked: all("svg .is-chosen").map((area) => Number(area.dataset.branch)),
    subtrees: all("#chosen .form").map((form) => texts("li", form).join(" | ")),
    shapes: all("#chosen .form g")
      .filter((shape) => getComputedStyle(shape).display !== "none")
      .map((shape) => shape.classList[0]),
    genes: texts("#chosen pre").map((list) => list.split("\n").filter(Boolean)),
    // How many of the track's steps are mostly of the branch's own form.
    steps: all("#chosen .track path:last-child").map((area) => {
      const half = JSON.parse(texts("#branch-data")[0]).track.height / 2;
      return [...area.getAttribute("d").matchAll(/v-([\d.]+)/g)].filter((v) => v[1] > half).length;
    }),
  });
  const seen = { first: read() };
  seen.clicked = all("#tree svg [data-branch]").slice(0, 20).map((area) => {
    area.scrollIntoView({ block: "center" });
    const { x, y, width, height } = area.getBoundingClientRect();
    const target = document.elementFromPoint(x + width / 2, y + height / 2);
    target.dispatchEvent(new MouseEvent("click", { bubbles: true }));
    return { branch: Number(area.dataset.branch), ...read() };
  });
  choice.selectedIndex = 0;
  choice.dispatchEvent(new Event("change"));
  seen.listed = read();
  return seen;
}

function tipAt(shape) {
  shape.scrollIntoView({ block: "center" });
  const { x, y, width, height } = shape.getBoundingClientRect();
  const place = { clientX: x + width / 2, clientY: y + height / 2, bubbles: true };
  shape.dispatchEvent(new MouseEvent("mousemove", place));
  return document.querySelector(".tip:not([hidden])")?.textContent;
}

// Text that leaves its figure, or lies on other text.
function misplacedText(svg) {
  const frame = svg.getBoundingClientRect();
  const boxes = all("text", svg).map((text) => {
    const { left, right, top, bottom, height } = text.getBoundingClientRect();
    // A line's box is taller than its letters.
    return { text: text.textContent, left, right, top: top + height / 6, bottom: bottom - height / 6 };
  });
  const isInside = (a) =>
    a.left >= frame.left && a.right <= frame.right && a.top >= frame.top && a.bottom <= frame.bottom;
  const overlap = (a, b) =>
    a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return boxes.filter((a) => !isInside(a) || boxes.some((b) => overlap(a, b))).map((a) => a.text);
}

function readFigure(text) {
  const figure = new DOMParser().parseFromString(text, "image/svg+xml");
  const isSvg = figure.documentElement instanceof SVGSVGElement;
  const isWellFormed = isSvg && !figure.querySelector("parsererror");
  return { isWellFormed, texts: texts("text, title", figure), scripts: all("script", figure).length };
}

addEventListener("load", () => {
  const named = all("#similarity title").filter((title) => title.textContent.includes("<script>"));
  const seen = {
    scripts: all("script").length,
    links: all("[src], [href]:not([href^='#'])").length,
    misplaced: all("svg").flatMap(misplacedText),
    tips: named.map((title) => title.parentNode).map(tipAt),
    table: useGeneTable(),
    branches: chooseBranches(),
    figures: Object.fromEntries(Object.entries(FIGURES).map(([name, text]) => [name, readFigure(text)])),
  };
  setTimeout(() => {
    seen.requests = performance.getEntriesByType("resource").map((entry) => entry.name);
    // Spelled so that the dump of the page escapes nothing.
    const spell = (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`;
    document.body.textContent = JSON.stringify({ ...seen, problems }).replace(/[<>&\xa0]/g, spell);
  }, 100);
});
