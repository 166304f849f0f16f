// The results that the page carries, and what pairs.js and contests.js both need to tell of them.
// A page has one of those two. Each gives `gamesOf`, `recordsOfAll`, `hasMeetingsOf`, `ownResults`,
// and the words `WON` and `CHANCE`.

const results = data.results;
const isDated = "time" in results;
const hasResultsOf = (item) => item < results.complete;
const hasPastRecords = isDated && !results.undated && results.complete === data.names.length;

// A column whose values are all alike is stored as that one value.
const valueAt = (column, row) => (Array.isArray(column) ? column[row] : column);

// The rows of the results in a group (or −1) and up to a time.
function resultRows(group = -1, until = Infinity) {
  const rows = [];
  for (let row = 0; row < results.length; row++) {
    if (isDated && valueAt(results.time, row) > until) break;
    if (group < 0 || results.groups.some((codes) => valueAt(codes, row) === group)) rows.push(row);
  }
  return rows;
}

const emptyRecord = () => ({ wins: 0, ties: 0, losses: 0 });

function recordOf(games) {
  const record = emptyRecord();
  for (const { outcome, count } of games) record[outcome] += count;
  return record;
}

const recordHeading = hasTies ? "Won–tied–lost" : "Won–lost";

function recordText({ wins, ties, losses }) {
  return (hasTies ? [wins, ties, losses] : [wins, losses]).map(countText).join("–");
}

// The record in an item's row of a ranking.
const standingHeading = hasFields ? "Won" : data.hasTasks ? "Passed–failed" : recordHeading;
const standingText = (row) => (hasFields ? `${countText(row.won)} of ${countText(row.entered)}` : recordText(row));

// The first `words` columns line up on the left.
function smallTable(headings, rows, words) {
  const cells = (tag, contents) =>
    contents.map((content, at) => element(tag, { class: at < words ? "text" : "" }, ...[content].flat()));
  const head = element("thead", {}, element("tr", {}, ...cells("th", headings)));
  const body = element("tbody", {}, ...rows.map((row) => element("tr", {}, ...cells("td", row))));
  return element("table", { class: "small" }, head, body);
}

const repeatsText = (count) => (count === 1 ? "" : ` ×${countText(count)}`);

function outcomeNode({ outcome, margin, total, count }) {
  let text = { wins: "Won", ties: "Tied", losses: "Lost" }[outcome];
  const lead = outcome === "losses" ? -margin : margin;
  if (typeof total === "number") text += ` ${countText((total + lead) / 2)}–${countText((total - lead) / 2)}`;
  else if (results.hasMargins && margin) text += ` by ${countText(margin)}`;
  const colour = { wins: "up", ties: "", losses: "down" }[outcome];
  return element("span", { class: colour }, text + repeatsText(count));
}

// The last few of an item's results, newest first. `cellsOf` gives each one's two cells.
function latestPart(own, headings, cellsOf) {
  const latest = own.filter(({ row }) => row >= results.undated).slice(-results.latest).reverse();
  if (!latest.length) return [];
  if (!isDated) return [element("h3", {}, "Last results listed"), smallTable(headings, latest.map(cellsOf), 1)];
  const when = ({ row }) => element("time", {}, timeText(valueAt(results.time, row)));
  const rows = latest.map((result) => [when(result), ...cellsOf(result)]);
  return [element("h3", {}, "Latest results"), smallTable([data.isDates ? "Date" : "Time", ...headings], rows, 2)];
}

const resultsLeftOut = () =>
  note(`To keep its size down, this page has the results of only the leading ${counted(results.complete, "item")}.`);
