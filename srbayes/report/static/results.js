// The results that the page carries: records, and lists of games.

const results = data.results;
const isDated = "time" in results;
const hasResultsOf = (item) => item < results.complete;
const hasPastRecords = isDated && !results.undated && results.complete === data.names.length;

// A column whose values are all alike is stored as that one value.
const valueAt = (column, row) => (Array.isArray(column) ? column[row] : column);

// The rows of the results that pass `test(winner, loser)`, in a group (or −1) and up to a time.
function resultRows(test, group = -1, until = Infinity) {
  const rows = [];
  for (let row = 0; row < results.length; row++) {
    if (!test(valueAt(results.first, row), valueAt(results.second, row))) continue;
    if (isDated && valueAt(results.time, row) > until) break;
    if (group < 0 || results.groups.some((codes) => valueAt(codes, row) === group)) rows.push(row);
  }
  return rows;
}

// A result as one of its two items saw it.
function gameOf(item, row) {
  const [first, second, margin] = ["first", "second", "margin"].map((key) => valueAt(results[key], row));
  const isFirst = first === item;
  let outcome = isFirst ? "wins" : "losses";
  if (margin === 0) outcome = "ties";
  const venue = (isFirst ? 1 : -1) * valueAt(results.venue, row);
  const opponent = isFirst ? second : first;
  return { row, opponent, outcome, margin, venue, count: valueAt(results.count, row) };
}

const emptyRecord = () => ({ wins: 0, ties: 0, losses: 0 });

function recordOf(games) {
  const record = emptyRecord();
  for (const { outcome, count } of games) record[outcome] += count;
  return record;
}

function recordsOfAll(group, until) {
  const records = data.names.map(emptyRecord);
  for (const row of resultRows(() => true, group, until)) {
    for (const item of [valueAt(results.first, row), valueAt(results.second, row)]) {
      const { outcome, count } = gameOf(item, row);
      if (item >= 0) records[item][outcome] += count;
    }
  }
  return records;
}

const recordHeading = hasTies ? "Won–tied–lost" : "Won–lost";

function recordText({ wins, ties, losses }) {
  return (hasTies ? [wins, ties, losses] : [wins, losses]).map(countText).join("–");
}

// The first `words` columns line up on the left.
function smallTable(headings, rows, words) {
  const cells = (tag, contents) =>
    contents.map((content, at) => element(tag, { class: at < words ? "text" : "" }, ...[content].flat()));
  const head = element("thead", {}, element("tr", {}, ...cells("th", headings)));
  const body = element("tbody", {}, ...rows.map((row) => element("tr", {}, ...cells("td", row))));
  return element("table", { class: "small" }, head, body);
}

function outcomeNode({ outcome, margin, count }) {
  let text = { wins: "Won", ties: "Tied", losses: "Lost" }[outcome];
  if (results.hasMargins && margin) text += ` by ${countText(margin)}`;
  if (count !== 1) text += ` ×${countText(count)}`;
  return element("span", { class: { wins: "up", ties: "", losses: "down" }[outcome] }, text);
}

function latestTable(games) {
  const places = data.isFirstAdvantage ? ["second", "", "first"] : ["away", "", "home"];
  const latest = games.filter(({ row }) => row >= results.undated).slice(-results.latest).reverse();
  const rows = latest.map((game) => {
    const place = places[game.venue + 1];
    const against = [nameButton(game.opponent)];
    if (place) against.push(" ", element("span", { class: "tag" }, place));
    return [timeText(valueAt(results.time, game.row)), against, outcomeNode(game)];
  });
  return smallTable([data.isDates ? "Date" : "Time", "Against", "Result"], rows, 2);
}

const resultsLeftOut = () =>
  note(`To keep its size down, this page has the results of only the leading ${counted(results.complete, "item")}.`);
