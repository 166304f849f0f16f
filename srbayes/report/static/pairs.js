// Results that are games of one item against another. A row has its winner first.

const WON = "won";
const CHANCE = "Chance to win";

const sidesOf = (row) => [valueAt(results.first, row), valueAt(results.second, row)];
const hasMeetingsOf = (a, b) => hasResultsOf(a) || hasResultsOf(b);

// A result as one of its two items saw it.
function gameOf(item, row) {
  const [first, second] = sidesOf(row);
  const [isFirst, margin] = [first === item, valueAt(results.margin, row)];
  let outcome = isFirst ? "wins" : "losses";
  if (margin === 0) outcome = "ties";
  const venue = (isFirst ? 1 : -1) * valueAt(results.venue, row);
  const opponent = isFirst ? second : first;
  const total = results.total === undefined ? null : valueAt(results.total, row);
  return { row, opponent, outcome, margin, total, venue, count: valueAt(results.count, row) };
}

function gamesOf(item, rows) {
  return rows.filter((row) => sidesOf(row).includes(item)).map((row) => gameOf(item, row));
}

function recordsOfAll(rows) {
  const records = data.names.map(emptyRecord);
  for (const row of rows) {
    for (const item of sidesOf(row)) {
      const { outcome, count } = gameOf(item, row);
      if (item >= 0) records[item][outcome] += count;
    }
  }
  return records;
}

function gameCells(game) {
  const places = data.isFirstAdvantage ? ["second", "", "first"] : ["away", "", "home"];
  const place = places[game.venue + 1];
  const against = [nameButton(game.opponent)];
  if (place) against.push(" ", element("span", { class: "tag" }, place));
  return [against, outcomeNode(game)];
}

// With no times, pairs are only totals and have no order.
function ownResults(item) {
  return isDated ? latestPart(gamesOf(item, resultRows()), ["Against", "Result"], gameCells) : [];
}
