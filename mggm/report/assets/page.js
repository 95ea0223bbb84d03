// What every page offers: saving its figures and tables, and fitting them to a phone or to paper.
// Names reach the page only as text nodes and attribute values.
"use strict";

function make(tag, properties = {}, ...content) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...content);
  return element;
}

function download(name, extension, href) {
  const stem = name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 60);
  make("a", { href, download: `${stem || "mggm"}.${extension}` }).click();
}

const asFile = (text, type) => URL.createObjectURL(new Blob([text], { type }));

// What saving a table on the page adds to it: by the table's id, a function from its rows to more.
const widenSaved = {};

// As in the folder's tables, text that a spreadsheet would calculate gets an apostrophe.
function saveRows(name, rows) {
  const cell = (value) => {
    const text = String(value).trim().replace(/\s*\n\s*/g, "; ").replace(/\s+/g, " ");
    if (/^[−-]?[\d,]+(\.\d+)?(e[−+-]?\d+)?$/.test(text) && !/,(?!\d{3}\b)/.test(text)) {
      return text.replaceAll("−", "-").replaceAll(",", "");
    }
    const safe = /^[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
    return /["',; ]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  const lines = rows.map((row) => `${row.map(cell).join("\t")}\n`);
  download(name, "tsv", asFile(`\ufeff${lines.join("")}`, "text/tab-separated-values"));
}

(() => {
  const PAPER_WIDTH = 690; // pixels between the margins of A4, which is narrower than US Letter
  const N_UNFOLDED = 20;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const button = (text, onclick) => make("button", { className: "save", onclick }, text);
  const headingOf = (element) => all("h2, h3")
    .findLast((heading) => heading.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING).textContent;

  for (const image of all("main img")) {
    const figure = make("figure");
    image.replaceWith(figure);
    figure.append(image, make("div", { className: "tools" }, button("Save figure", () => download(image.alt, "svg", image.src))));
  }

  const tables = all("main table:not(#list)");
  const watcher = new ResizeObserver((changes) => {
    for (const frame of changes.map(({ target }) => target.closest(".frame"))) {
      const cut = frame.scrollWidth > frame.clientWidth + 1;
      frame.parentElement.classList.toggle("cut", cut);
      frame.tabIndex = cut ? 0 : -1;
    }
  });
  for (const table of tables) {
    const save = () => {
      table.classList.add("saving"); // a hidden row has no innerText of its own
      const rows = [...table.rows].map((row) => [...row.cells].map((cell) => (table.id === "traits" ? cell.textContent : cell.innerText)));
      table.classList.remove("saving");
      saveRows(headingOf(table), widenSaved[table.id]?.(rows) ?? rows);
    };
    const frame = make("div", { className: "frame" });
    const hint = make("div", { className: "hint" }, "Scroll sideways for more columns →");
    const holder = make("div", { className: "table" }, hint, frame, make("div", { className: "tools" }, button("Save table", save)));
    table.replaceWith(holder);
    frame.append(table);
    watcher.observe(frame);
    watcher.observe(table);
    const folded = [...table.tBodies[0].rows].slice(N_UNFOLDED);
    if (folded.length > 10) {
      const more = make("button", { className: "more screen" }, `Show all ${N_UNFOLDED + folded.length} rows`);
      more.onclick = () => {
        for (const row of folded) row.classList.remove("folded");
        more.remove();
        Object.assign(folded[0], { tabIndex: -1 }).focus();
      };
      for (const row of folded) row.classList.add("folded");
      holder.lastChild.prepend(more);
    }
    // On a phone, a table of words is a list, and each cell carries its heading.
    for (const cell of table.matches(".words") ? table.querySelectorAll("td") : []) {
      cell.dataset.heading = table.rows[0].cells[cell.cellIndex].textContent;
    }
  }

  for (const cell of all("#traits td")) cell.title = `r = ${cell.textContent}`;
  const menu = document.querySelector("nav");
  new ResizeObserver(() => document.documentElement.style.setProperty("--menu", `${menu.offsetHeight}px`)).observe(menu);
  for (const section of all("section")) section.tabIndex = -1; // a link to it then takes the focus along

  let unfolded = [];
  addEventListener("beforeprint", () => {
    unfolded.push(...all("details:not([open])"));
    for (const part of unfolded) part.open = true;
    for (const table of tables.filter((one) => !one.matches(".words"))) {
      table.style.width = "min-content";
      table.style.setProperty("--to-fit", Math.min(1, PAPER_WIDTH / table.offsetWidth));
      table.style.width = "";
    }
  });
  addEventListener("afterprint", () => {
    for (const part of unfolded) part.open = false;
    unfolded = [];
  });
})();
