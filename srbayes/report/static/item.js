// An item's own panel: its standing, history, results, and ranks by group.

const MOST_OPPONENTS = 8;
const panel = byId("panel");

function facts(item, view) {
  const pressed = view.everyone.find((other) => other.item === item);
  const overall = rowOf(data.overall, item);
  const row = pressed ?? overall;
  const size = view.isPast && pressed ? view.everyone.filter((other) => !isIdle(other)).length : (pressed ? view.ranking : data.overall).size;
  const among = data.ranksApart ? `in component ${data.components[item]}` : `of ${countText(size)}`;
  const isElsewhere = pressed && (view.isPast || view.group >= 0);
  const pairs = [[isElsewhere ? viewTitle(view) : "Rank", isIdle(row) ? "Inactive" : `${row.rank} ${among}`]];
  if (row.best) pairs.push([`${data.share} ranks`, ranksText(row)]);
  pairs.push([data.scoreName, scoreText(row.score)], [`${data.share} interval`, intervalText(row)]);
  for (const [key, heading] of Object.entries(partHeadings)) {
    if (key in row) pairs.push([heading, partText(row[key])]);
  }
  if (recordKeys[0] in row) pairs.push([standingHeading, standingText(row)]);
  if (isElsewhere) pairs.push([view.isPast ? "Overall rank now" : "Overall rank", rankText(overall.rank)]);
  for (const info of data.info) {
    if (infoText(info, item)) pairs.push([isolated(info.name), infoNode(info, item)]);
  }
  const entries = pairs.map(([name, value]) => {
    return element("div", {}, element("dt", {}, ...[name].flat()), element("dd", {}, value));
  });
  return element("dl", { class: "facts" }, ...entries);
}

function historyPart(item, view) {
  if (times.length < 2) return [];
  if (hasHistory(item)) return [element("h3", {}, "History"), chart([item], view.step)];
  return [note(`This page has a history for only the leading ${countText(data.history.followed)} items.`)];
}

function opponentsTable(games) {
  const byOpponent = new Map();
  for (const { opponent, outcome, count } of games) {
    if (!byOpponent.has(opponent)) byOpponent.set(opponent, emptyRecord());
    byOpponent.get(opponent)[outcome] += count;
  }
  const met = ([, { wins, ties, losses }]) => wins + ties + losses;
  const rows = [...byOpponent]
    .sort((a, b) => met(b) - met(a) || a[0] - b[0])
    .slice(0, MOST_OPPONENTS)
    .map(([opponent, record]) => [opponent < 0 ? "items not listed" : nameButton(opponent), recordText(record)]);
  return smallTable(["Against", hasFields ? `Ahead–${hasTies ? "level–" : ""}behind` : recordHeading], rows, 1);
}

function resultsPart(item) {
  if (!results.length) return [];
  if (!hasResultsOf(item)) return [resultsLeftOut()];
  const games = gamesOf(item, resultRows());
  const opponents = games.length ? [element("h3", {}, "Most met"), opponentsTable(games)] : [];
  const parts = [...ownResults(item), ...opponents];
  return parts.length ? parts : [note("No results.")];
}

function groupsPart(item) {
  return groupings.flatMap((by) => {
    const played = data.groups.filter((group) => group.by === by && group.item.includes(item));
    const rows = played.map((group) => {
      const row = rowOf(group, group.item.indexOf(item));
      return [isolated(group.name), `${rankText(row.rank)} of ${countText(group.size)}`, scoreText(row.score), standingText(row)];
    });
    if (!rows.length) return [];
    const headings = ["Group", "Rank", data.scoreName, standingHeading];
    return [element("h3", {}, "Ranks by ", isolated(by)), smallTable(headings, rows, 1)];
  });
}

function drawPanel(view) {
  const item = itemNamed(chosen("item"));
  if (item < 0) return panel.close();
  byId("panel-name").replaceChildren(isolated(data.names[item]));
  const parts = [facts(item, view), ...historyPart(item, view), ...groupsPart(item), ...resultsPart(item)];
  byId("panel-body").replaceChildren(...parts);
  if (panel.open) byId("close").focus();
  else panel.showModal();
  panel.scrollTop = 0;
}
