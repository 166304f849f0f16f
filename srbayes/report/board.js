
"use strict";
const controls = document.querySelector(".controls");
const search = controls.querySelector("input");
const chooser = controls.querySelector("select");
const more = document.getElementById("more");
const collator = new Intl.Collator(undefined, { numeric: true });

// Searching ignores case and accents.
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

const boards = Array.from(document.querySelectorAll("table.ranking"), (table) => {
  const ranked = Array.from(table.tBodies[0].rows, (row) => {
    const label = row.querySelector(".item").textContent;
    return { row, label, text: folded(label) };
  });
  return { table, ranked, sorted: ranked };
});
const page = Number(boards[0].table.dataset.page);
let board = boards[0];
let limit = page;

// Only the rows on show are in the document, which keeps a long table quick.
function show(count) {
  limit = count;
  const wanted = folded(search.value.trim());
  const matches = board.sorted.filter((entry) => entry.text.includes(wanted));
  const rows = document.createDocumentFragment();
  for (const { row } of matches.slice(0, limit)) {
    row.hidden = false;
    rows.append(row);
  }
  const shown = rows.childElementCount;
  board.table.tBodies[0].replaceChildren(rows);
  more.hidden = shown === matches.length;
  controls.querySelector("output").textContent =
    `${shown.toLocaleString("en")} of ${board.ranked.length.toLocaleString("en")} shown`;
}

function sortBy(heading) {
  const reversed = { ascending: "descending", descending: "ascending" };
  const direction = reversed[heading.getAttribute("aria-sort")] ?? heading.dataset.first;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction);

  const sign = direction === "ascending" ? 1 : -1;
  if (heading.classList.contains("item")) {
    board.sorted = [...board.ranked].sort((a, b) => sign * collator.compare(a.label, b.label));
  } else {
    const column = heading.cellIndex;
    for (const entry of board.ranked) entry.key = Number(entry.row.cells[column].dataset.key);
    board.sorted = [...board.ranked].sort((a, b) => sign * (a.key - b.key));
  }
  show(page);
}

function choose() {
  board = boards[chooser ? chooser.selectedIndex : 0];
  for (const { table } of boards) table.hidden = table !== board.table;
  show(page);
}

for (const heading of document.querySelectorAll(".ranking th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
search.addEventListener("input", () => show(page));
more.addEventListener("click", () => show(2 * limit));
chooser?.addEventListener("change", choose);
controls.hidden = false;
choose();
