// The controls: each changes the state, and everything is then drawn from the state.

const MOST_FILTER_VALUES = 300; // a longer menu is no help, and the search finds the values too
const FOLLOWED = 5; // items in the history, before their bands hide each other

function onChange(select, changes) {
  select.parentNode.hidden = false;
  select.addEventListener("change", () => choose({ ...changes(select.value), page: "" }));
}

function groupChoice(at) {
  const { name = "", by = "" } = data.groups[at] ?? {};
  return { group: name, by: groupings.length > 1 ? by : "" };
}

const inOrder = (options) => options.sort((a, b) => collator.compare(a.text, b.text));

function setUpGroups() {
  const select = byId("group");
  select.append(new Option(data.heading, -1));
  for (const by of groupings) {
    const options = data.groups.map((group, at) => new Option(group.name, at));
    select.append(element("optgroup", { label: by }, ...inOrder(options.filter((_, at) => data.groups[at].by === by))));
  }
  onChange(select, groupChoice);

  for (const cell of document.querySelectorAll("[data-group]")) {
    const button = element("button", { class: "name" }, cell.firstChild);
    button.addEventListener("click", () => {
      choose({ ...groupChoice(cell.dataset.group), page: "" });
      byId("heading").focus();
    });
    cell.append(button);
  }
}

function setUpDates() {
  const past = timeLabels.slice(0, -1).map((label) => new Option(label, label));
  byId("date").append(new Option("Latest", ""), ...past.reverse());
  onChange(byId("date"), (date) => ({ date }));
}

function setUpFilter(info) {
  const values = info.values.filter(Boolean).sort(collator.compare);
  const options = [new Option("All", ""), ...values.map((value) => new Option(value, value))];
  const select = element("select", { class: "filter", autocomplete: "off" }, ...options);
  byId("sorter").parentNode.before(element("label", {}, isolated(info.name), select));
  onChange(select, (value) => ({ [`info.${info.name}`]: value }));
  return { info, select };
}

// An unbroken run of keys is one step for Back. Any other choice ends the run, as does an empty box.
function setUpSearch() {
  let run = null; // the entry of the history that it made, and the text before it began to delete
  byId("search").addEventListener("change", () => (run = null));
  byId("search").addEventListener("input", ({ target: { value }, inputType }) => {
    if (run?.moves !== moves) run = null;
    if (!value && run?.typed) {
      choose({ q: run.typed }, { remember: false });
      run = null;
    }
    const typed = inputType?.startsWith("delete") ? run?.typed : value;
    choose({ q: value, page: "" }, { remember: !run });
    run = value ? { moves, typed } : null;
  });
}

function setUpPanel() {
  document.addEventListener("click", ({ target }) => {
    const item = target.closest("[data-item]")?.dataset.item;
    if (item) choose({ item: data.names[item] });
    if (target === panel) close(); // its backdrop
  });
  const close = () => choose({ item: "" });
  byId("close").addEventListener("click", close);
  panel.addEventListener("cancel", close);
  panel.addEventListener("close", () => panel.open || close());
  byId("compare").addEventListener("click", () => {
    const [name, first] = [chosen("item"), chosen("a")];
    const isSecond = first && first !== name && !chosen("b");
    choose({ item: "", a: isSecond ? first : name, b: isSecond ? name : "" });
    byId("duel").open = true;
    byId("pick-b").focus();
  });
}

// The address holds the reader's choices, so a link to a part of the page must leave it alone.
function setUpJumps() {
  byId("jumps")?.addEventListener("click", (event) => {
    const part = byId(event.target.closest("a")?.hash.slice(1));
    if (!part) return;
    event.preventDefault();
    part.querySelector(":scope > details")?.setAttribute("open", "");
    part.focus({ preventScroll: true });
    part.scrollIntoView();
  });
}

async function copyLink() {
  const button = byId("share");
  try {
    await navigator.clipboard.writeText(currentLink());
    button.textContent = "Copied";
  } catch {
    button.textContent = "Copy it from the address bar";
  }
  setTimeout(() => (button.textContent = "Copy link"), 2500);
}

function drawHistory() {
  const listed = data.overall.low.slice(0, Math.min(data.top ?? Infinity, data.overall.size)).map((_, item) => item).filter(hasHistory);
  const surest = listed.sort((a, b) => data.overall.low[b] - data.overall.low[a]).slice(0, FOLLOWED);
  byId("history").hidden = false;
  byId("history").append(chart(surest.sort((a, b) => a - b)));
}

// A part is drawn only when its own choices change, so that the others keep the reader's focus.
const drawnFor = {};

function hasChanged(part, isItsOwn) {
  const choices = JSON.stringify([...state].filter(([key]) => isItsOwn(key)));
  const changed = drawnFor[part] !== choices;
  drawnFor[part] = choices;
  return changed;
}

function draw() {
  const view = currentView();
  const [ofView, ofDuel] = [["group", "by", "date"], ["a", "b", "venue"]];
  if (byId("search").value !== chosen("q")) byId("search").value = chosen("q");
  byId("idle").value = chosen("idle") && "all";
  byId("group").value = view.group;
  byId("date").value = timeLabels[view.step] ?? "";
  for (const { info, select } of filters) select.value = chosenValue(info);

  if (hasChanged("table", (key) => ![...ofDuel, "item"].includes(key))) drawTable(view);
  if (hasChanged("duel", (key) => [...ofView, ...ofDuel].includes(key))) drawDuel(view);
  if (hasChanged("pair", (key) => ofDuel.includes(key)) && (chosen("a") || chosen("b"))) byId("duel").open = true;
  if (hasChanged("panel", (key) => [...ofView, "item"].includes(key))) drawPanel(view);
}

const isFilter = (info) => info.values.length <= MOST_FILTER_VALUES && !info.isLink.includes(true);
const filters = data.info.filter(isFilter).map(setUpFilter);
if (data.groups.length) setUpGroups();
if (times.length > 1) setUpDates();
if (times.length > 1) drawHistory();
if (data.history?.active.includes("0")) onChange(byId("idle"), (idle) => ({ idle }));
setUpSearch();
setUpPanel();
setUpJumps();
setUpPicker("a");
setUpPicker("b");
onChange(byId("sorter"), (sort) => ({ sort }));
byId("venue").parentNode.hidden = data.home === null;
byId("venue").addEventListener("change", ({ target }) => choose({ venue: target.value }));
byId("share").addEventListener("click", copyLink);
byId("download").addEventListener("click", download);
addEventListener("beforeprint", () => drawForPrint(true));
addEventListener("afterprint", () => drawForPrint(false));
matchMedia("print").addEventListener("change", ({ matches }) => drawForPrint(matches));

const extent = document.querySelector(".lead");
extent.replaceChildren(...withWholeDates(extent.textContent));
for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
followState(draw);
setTimeout(indexForSearch, 200); // before the first key is pressed
