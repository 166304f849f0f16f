// Results that are contests: races, rankings and games of teams. A row is one contest.

const isAllDuels = results.size === 2;
const WON = isAllDuels ? "won" : "was ahead in";
const CHANCE = isAllDuels ? "Chance to win, as a side of one" : "Chance to finish ahead";

const hasMeetingsOf = (a, b) => hasResultsOf(a) && hasResultsOf(b);

// Those that the page lists, from best to worst. `level` counts the other sides with that place.
function entrantsOf(row) {
  const [size, count] = [valueAt(results.size, row), valueAt(results.count, row)];
  const { item, side, place, level, unplaced } = results.entrants;
  const entrants = [];
  for (let at = results.starts[row]; at < results.starts[row + 1]; at++) {
    const standing = { place: valueAt(place, at), level: valueAt(level, at), unplaced: valueAt(unplaced, at) };
    entrants.push({ row, size, count, item: valueAt(item, at), side: valueAt(side, at), ...standing });
  }
  return entrants;
}

function outcomeAgainst(ours, theirs) {
  if (ours.place === theirs.place) return "ties";
  return ours.place < theirs.place ? "wins" : "losses";
}

// A game against each entrant on another side.
function gamesOf(item, rows) {
  return rows.flatMap((row) => {
    const entrants = entrantsOf(row);
    return entrants.filter((ours) => ours.item === item).flatMap((ours) => {
      const rivals = entrants.filter((theirs) => theirs.side !== ours.side && theirs.item !== item);
      return rivals.map((theirs) => {
        return { row, opponent: theirs.item, outcome: outcomeAgainst(ours, theirs), count: ours.count };
      });
    });
  });
}

// A car with two drivers in a race has entered it once, and has the better of their places.
const onceEach = (entrants) => [...new Map(entrants.toReversed().map((entrant) => [entrant.item, entrant])).values()];

function recordsOfAll(rows) {
  const records = data.names.map(() => ({ ...emptyRecord(), won: 0, entered: 0 }));
  for (const entrants of rows.map(entrantsOf)) {
    for (const { item, place, level, size, count } of entrants) {
      records[item].wins += count * (size - place - level);
      records[item].ties += count * level;
      records[item].losses += count * (place - 1);
    }
    for (const { item, place, count } of onceEach(entrants)) {
      records[item].won += count * (place === 1);
      records[item].entered += count;
    }
  }
  return records;
}

// Who played with and against one side of a game between two teams.
function lineUp(ours) {
  const others = entrantsOf(ours.row).filter(({ item }) => item !== ours.item);
  function listed(word, entrants) {
    const names = entrants.map(({ item }) => nameButton(item));
    return names.length ? [element("span", { class: "note" }, word), " ", ...joined(names, ", "), " "] : [];
  }
  const partners = listed("with", others.filter(({ side }) => side === ours.side));
  return [...partners, ...listed("against", others.filter(({ side }) => side !== ours.side))];
}

function contestCells(entrant) {
  const { row, place, level, size, count } = entrant;
  if (isAllDuels) {
    const outcome = level ? "ties" : outcomeAgainst(entrant, { place: 3 - place });
    return [lineUp(entrant), outcomeNode({ outcome, count })];
  }
  const standing = entrant.unplaced ? results.noPlace : `${level ? "joint " : ""}${countText(place)} of ${countText(size)}`;
  return [isolated(results.name[row]), standing + repeatsText(count)];
}

function placesTable(own) {
  const total = (value) => own.reduce((sum, entrant) => sum + entrant.count * value(entrant), 0);
  const entries = total(() => 1);
  const counts = [entries, total(({ place }) => place === 1), total(({ place }) => place <= 3)];
  const meanPlace = (total(({ place }) => place) / entries).toFixed(1);
  return smallTable(["Placed", "First", "Top three", "Mean place"], [[...counts.map(countText), meanPlace]], 0);
}

function ownResults(item) {
  const own = resultRows().flatMap(entrantsOf).filter((entrant) => entrant.item === item);
  if (isAllDuels) return latestPart(own, ["Sides", "Result"], contestCells);
  const placed = own.filter(({ unplaced }) => !unplaced);
  const places = placed.length ? [element("h3", {}, "Places"), placesTable(placed)] : [];
  return [...places, ...latestPart(own, ["Contest", "Place"], contestCells)];
}
