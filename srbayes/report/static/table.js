// The ranking: sorted, filtered and searched, and drawn one page at a time.

const PAGE = 100; // rows
const table = byId("ranking");
let isPrinting = false;
let lastSorted = null;

// `sort=wins` is upwards, and `sort=-wins` downwards.
function chosenSort(columns) {
  const key = chosen("sort").replace(/^-/, "");
  const by = columns.find((column) => column.key === key);
  if (!by) return { by: columns[0], direction: "ascending" };
  return { by, direction: chosen("sort").startsWith("-") ? "descending" : "ascending" };
}

function sortKey(column, direction) {
  if (direction === "descending") return `-${column.key}`;
  return column.key === "rank" ? "" : column.key;
}

function sorted(view, { by, direction }) {
  const key = sortKey(by, direction);
  if (!key) return view.rows;
  if (lastSorted?.view === view && lastSorted.key === key) return lastSorted.rows;
  const sign = direction === "ascending" ? 1 : -1;
  function compare(a, b) {
    if (a === "" || b === "") return (a === "") - (b === ""); // blanks go last either way
    return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
  }
  const keyed = view.rows.map((row) => ({ row, value: by.value(row) }));
  const rows = keyed.sort((a, b) => compare(a.value, b.value)).map(({ row }) => row);
  lastSorted = { view, key, rows };
  return rows;
}

// A filter's choice, unless it comes from a link to a value that this edition lacks.
function chosenValue(info) {
  const value = chosen(`info.${info.name}`);
  return info.values.includes(value) ? value : "";
}

// Every row that the reader has asked for, on whichever page.
function selection(view) {
  const columns = columnsOf(view);
  const sort = chosenSort(columns);
  let rows = sorted(view, sort);
  for (const info of data.info) {
    const value = chosenValue(info);
    if (value) rows = rows.filter((row) => infoText(info, row.item) === value);
  }
  const found = matching(rows, chosen("q"));
  if (!chosen("sort")) return { columns, sort, rows: found };
  const isFound = new Set(found);
  return { columns, sort, rows: rows.filter((row) => isFound.has(row)) };
}

function headingCell(column, sort) {
  const cell = element("th", { scope: "col", class: column.style });
  if (!column.key) return filled(cell, {}, [column.heading]);
  let next = column.first;
  if (column === sort.by) {
    cell.setAttribute("aria-sort", sort.direction);
    next = sort.direction === "ascending" ? "descending" : "ascending";
  }
  const button = element("button", { "data-key": column.key }, isolated(column.heading));
  button.addEventListener("click", () => choose({ sort: sortKey(column, next), page: "" }));
  return filled(cell, {}, [button]);
}

function drawHeadings(columns, sort) {
  const focused = document.activeElement?.dataset.key;
  const cells = columns.map((column) => headingCell(column, sort));
  table.tHead.rows[0].replaceChildren(...cells);
  if (focused) cells[columns.findIndex(({ key }) => key === focused)]?.firstChild.focus();

  // A narrow screen has no room for most headings, and sorts from a menu.
  const options = columns.filter(({ key }) => key).map((column) => {
    const direction = column === sort.by ? sort.direction : column.first;
    return new Option(column.heading, sortKey(column, direction), false, column === sort.by);
  });
  byId("sorter").replaceChildren(...options);
}

function bodyCell({ style, heading, cell }, row) {
  const node = element("td", { class: style }, ...[cell(row)].flat());
  if (style === "info") node.dataset.name = heading; // for a screen too narrow for headings
  return node;
}

function drawRows(columns, rows) {
  const body = element("tbody");
  for (const row of rows) {
    body.append(element("tr", {}, ...columns.map((column) => bodyCell(column, row))));
  }
  body.normalize(); // so that a cell with no text is :empty
  table.tBodies[0].replaceWith(body);
}

function drawPagers(page, pages) {
  const targets = { first: 1, previous: Math.max(page - 1, 1), next: Math.min(page + 1, pages), last: pages };
  for (const pager of document.querySelectorAll(".pager")) {
    pager.hidden = pages === 1;
    pager.querySelector("span").textContent = `Page ${countText(page)} of ${countText(pages)}`;
    for (const button of pager.querySelectorAll("button")) {
      const target = targets[button.dataset.turn];
      button.setAttribute("aria-disabled", target === page); // `disabled` would drop the focus
      button.onclick = () => {
        if (target === page) return;
        choose({ page: target === 1 ? "" : target });
        if (byId("board").getBoundingClientRect().top < 0) byId("heading").focus();
      };
    }
  }
}

function drawTable(view) {
  const { columns, sort, rows } = selection(view);
  const pages = Math.max(Math.ceil(rows.length / PAGE), 1);
  const page = Math.min(Math.max(parseInt(chosen("page")) || 1, 1), pages);
  let shown = rows.slice((page - 1) * PAGE, page * PAGE);
  let count = counted(view.rows.length, "item");
  if (rows.length < view.rows.length) count = `${countText(rows.length)} of ${count} found`;
  if (isPrinting) {
    shown = rows.slice(0, data.mostPrinted);
    if (shown.length < rows.length) count += `; only the first ${countText(shown.length)} are printed`;
  }
  byId("heading").replaceChildren(...viewTitle(view));
  byId("first").textContent = view.isPast ? "" : view.ranking.first;
  byId("about").replaceChildren(...viewNotes(view));
  byId("count").textContent = count;
  const plot = plotColumn(shown.length ? shown : [rowOf(view.ranking, 0)]);
  columns.splice(columns.findIndex(({ key }) => key === "score") + 1, 0, plot);
  table.style.setProperty("--steps", plot.steps);
  drawHeadings(columns, sort);
  drawRows(columns, shown);
  drawPagers(page, pages);
}

function drawForPrint(starting) {
  if (starting === isPrinting) return;
  isPrinting = starting;
  drawTable(currentView());
}
