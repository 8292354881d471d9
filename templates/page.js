"use strict";

// More rows than this make sorting slow, so the rest wait for "Show all".
const FIRST_ROWS = 500;
const MOST_NAMES_IN_TIP = 8;
const ABSENT = "–";

function sortedRows(rows, column, isText, direction) {
  const collator = new Intl.Collator("en", { numeric: true });
  const keyed = rows.map((row) => {
    const text = row.cells[column].textContent;
    const key = isText ? text : parseFloat(text.replaceAll(",", ""));
    return { row, key, isAbsent: isText ? text === "" : Number.isNaN(key) };
  });
  const compare = isText ? collator.compare : (a, b) => a - b;
  keyed.sort((a, b) => a.isAbsent - b.isAbsent || direction * compare(a.key, b.key) || 0);
  return keyed.map(({ row }) => row);
}

// A row's data-p has two digits in base 32 for each answer and chosen column: thousandths.
function showAnswer(rows, columns, answer) {
  for (const row of rows) {
    columns.forEach((column, offset) => {
      const start = 2 * (answer * columns.length + offset);
      const value = parseInt(row.dataset.p.slice(start, start + 2), 32) / 1000;
      row.cells[column].textContent = Number.isNaN(value) ? ABSENT : value.toFixed(3);
    });
  }
}

function enliven(table) {
  const controls = table.closest(".table").querySelector(".controls");
  const [filter, choice, count, showAll] = ["input", "select", "output", "button"].map((tag) =>
    controls?.querySelector(tag),
  );
  const headings = [...table.tHead.rows[0].cells];
  const columnsOf = (kind) => headings.filter((h) => h.matches(kind)).map((h) => h.cellIndex);
  const textColumns = columnsOf(".t");
  let rows = [...table.tBodies[0].rows];
  let limit = controls ? FIRST_ROWS : Infinity;

  function show() {
    const wanted = filter?.value.toLowerCase() ?? "";
    const matches = (row) =>
      textColumns.some((column) => row.cells[column].textContent.toLowerCase().includes(wanted));
    const found = wanted ? rows.filter(matches) : rows;
    const shown = found.slice(0, limit);
    table.tBodies[0].replaceChildren(...shown);
    if (controls) {
      const [some, all] = [shown, found].map((list) => list.length.toLocaleString("en"));
      const kind = `${wanted ? "matching " : ""}${filter.dataset.rows}`;
      count.textContent = `${some} of ${all} ${kind}`;
      showAll.hidden = shown.length === found.length;
    }
  }

  function sort() {
    const heading = headings.find((h) => h.hasAttribute("aria-sort"));
    if (heading) {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? 1 : -1;
      rows = sortedRows(rows, heading.cellIndex, heading.matches(".t"), direction);
    }
    show();
  }

  for (const heading of headings) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const wasAscending = heading.getAttribute("aria-sort") === "ascending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", wasAscending ? "descending" : "ascending");
      sort();
    });
  }
  filter?.addEventListener("input", show);
  choice?.addEventListener("change", () => {
    showAnswer(rows, columnsOf(".chosen"), choice.selectedIndex);
    sort();
  });
  showAll?.addEventListener("click", () => {
    limit = Infinity;
    show();
  });
  if (controls) {
    // A browser that restored the choice on reloading would show it above the first one's numbers.
    choice?.setAttribute("autocomplete", "off");
    controls.hidden = false;
    show();
  }
}

// The browser's own tip is slow and names only the topmost point, so titles become data.
function noteOf(shape) {
  const title = shape.querySelector(":scope > title");
  if (title) {
    shape.dataset.note = title.textContent;
    title.remove();
  }
  return shape.dataset.note;
}

function notesAt(x, y) {
  const isShape = (element) => element instanceof SVGGeometryElement;
  const shapes = document.elementsFromPoint(x, y).filter(isShape).filter(noteOf);
  const matrix = shapes[0]?.closest(".matrix");
  if (!matrix) {
    return shapes.map(noteOf);
  }
  const rows = matrix.querySelectorAll("[pointer-events]");
  const { left, width } = shapes[0].getBoundingClientRect();
  const column = rows[Math.floor(((x - left) / width) * rows.length)];
  return column ? [`${noteOf(shapes[0])} and ${noteOf(column)}`] : [];
}

function addTips(drawings) {
  const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
  document.body.append(tip);
  for (const drawing of drawings) {
    drawing.addEventListener("mouseleave", () => (tip.hidden = true));
    drawing.addEventListener("mousemove", ({ clientX: x, clientY: y }) => {
      const notes = notesAt(x, y);
      const more = notes.splice(MOST_NAMES_IN_TIP).length;
      tip.textContent = notes.join("\n") + (more ? `\nand ${more} more` : "");
      tip.hidden = notes.length === 0;
      tip.style.left = `${Math.max(0, Math.min(x + 14, innerWidth - tip.offsetWidth - 20))}px`;
      tip.style.top = `${Math.min(y + 14, innerHeight - tip.offsetHeight - 4)}px`;
    });
  }
}

function addCopyButton(quote) {
  const button = Object.assign(document.createElement("button"), { className: "copy" });
  button.textContent = "Copy";
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(quote);
    try {
      await navigator.clipboard.writeText(quote.innerText);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected: now press Ctrl+C";
    }
  });
  quote.after(button);
}

document.querySelectorAll("table.sorts").forEach(enliven);
document.querySelectorAll("blockquote").forEach(addCopyButton);
addTips(document.querySelectorAll(".drawing svg"));
