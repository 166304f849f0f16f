// The ranking that a reader has chosen: overall or in a group, now or on a past date.

const groupings = [...new Set(data.groups.map((group) => group.by))];

function chosenGroup() {
  const by = state.get("by") ?? groupings[0];
  return data.groups.findIndex((group) => group.by === by && group.name === state.get("group"));
}

// A link from another edition may name a date that this one lacks: take the one before it.
function chosenStep() {
  if (chosenGroup() >= 0 && !data.history?.holdsInGroups) return -1;
  const wanted = chosen("date");
  const isBefore = (label) => (data.isDates ? label <= wanted : Number(label) <= Number(wanted));
  const step = wanted ? timeLabels.findLastIndex(isBefore) : -1;
  return step < times.length - 1 ? step : -1;
}

// A group's scores differ from the overall ones by the same amount at every time. How much wider
// its intervals are is known only for the present, and is taken to hold in the past too.
function rowThen(row, step) {
  const then = pointOf(row.item, step);
  if (!then) return null;
  const overall = rowOf(data.overall, row.item);
  const shift = row.score - overall.score;
  const widening = (row.high - row.low) ** 2 - (overall.high - overall.low) ** 2;
  const stretch = Math.sqrt(1 + Math.max(widening, 0) / (then.high - then.low || 1) ** 2);
  const score = then.score + shift;
  return {
    item: row.item,
    score,
    low: score + stretch * (then.low - then.score),
    high: score + stretch * (then.high - then.score),
    active: then.active,
    now: row.rank,
    // After its last result a score only fades towards the average, which is no rise or fall.
    change: data.history.last[row.item] > times[step] ? data.history.final[row.item] - then.score : null,
  };
}

function ranked(rows) {
  const contest = (row) => (data.ranksApart ? data.components[row.item] : 0);
  rows.sort((a, b) => contest(a) - contest(b) || b.score - a.score);
  let first = 0;
  rows.forEach((row, place) => {
    if (contest(row) !== contest(rows[first])) first = place;
    const isLevel = place > first && row.score === rows[place - 1].score;
    row.rank = isLevel ? rows[place - 1].rank : place - first + 1;
  });
  return rows;
}

function rowsThen(rows, group, step) {
  let past = rows.map((row) => rowThen(row, step)).filter(Boolean);
  if (hasPastRecords) {
    const records = recordsOfAll(resultRows(group, times[step]));
    past = past.map((row) => Object.assign(row, records[row.item]));
    past = past.filter((row) => recordKeys.some((key) => row[key] > 0));
  }
  const idle = past.filter((row) => !row.active).map((row) => ({ ...row, rank: null }));
  return [...ranked(past.filter((row) => row.active)), ...idle.sort((a, b) => b.score - a.score)];
}

function makeView(group, step, withIdle) {
  const ranking = data.groups[group] ?? data.overall;
  const isPast = step >= 0;
  let everyone = ranking.rank.map((_, place) => rowOf(ranking, place));
  if (isPast) everyone = rowsThen(everyone, group, step);
  const rows = everyone.filter((row) => !isIdle(row)).slice(0, data.top ?? undefined);
  const shown = withIdle ? [...rows, ...everyone.filter(isIdle)] : rows;
  return { group, step, isPast, withIdle, ranking, everyone, rows: shown };
}

let lastView = null;

function currentView() {
  const [group, step] = [chosenGroup(), chosenStep()];
  const withIdle = Boolean(chosen("idle") || chosen("q")); // a search finds anyone
  const isSame = lastView?.group === group && lastView.step === step && lastView.withIdle === withIdle;
  if (!isSame) lastView = makeView(group, step, withIdle);
  return lastView;
}

function viewTitle({ group, step, isPast, ranking }) {
  const title = group < 0 ? [isolated(data.heading)] : [isolated(ranking.by), ": ", isolated(ranking.name)];
  if (isPast) title.push(...withWholeDates(`, ${data.isDates ? "on" : "at time"} ${timeLabels[step]}`));
  return title;
}

function movers(label, rows) {
  const mentions = rows.slice(0, 3).map((row) => {
    return element("span", { class: "mover" }, nameButton(row.item), " ", isolated(changeText(row.change)));
  });
  return mentions.length ? [note(`${label} `, ...joined(mentions, ", "), ".")] : [];
}

// What the ranking leaves out, and who moved.
function viewNotes(view) {
  const notes = [];
  const absent = data.overall.played - view.ranking.played;
  if (absent) notes.push(note(`Left out: ${counted(absent, "item")} that never played in this group.`));
  if (view.group < 0 && chosen("group")) {
    notes.push(note("This edition has no group called ", isolated(chosen("group")), ". This is the overall ranking."));
  }
  if (view.group >= 0 && chosen("date") && data.history?.holdsInGroups === false) {
    notes.push(note("This page has past dates for the overall ranking only."));
  }
  if (!view.isPast) return notes;

  const caveats = ["Scores then are judged with hindsight. Those active then are ranked.", "A change runs up to the item’s last result."];
  if (chosen("date") !== timeLabels[view.step]) caveats.unshift("This is the last date on the page before the one asked for.");
  if (data.isChosen) caveats.push("Items that were not chosen for this page are left out.");
  if (data.history.followed < data.names.length) {
    caveats.push(`All but today’s leading ${countText(data.history.followed)} are left out.`);
  }
  if (view.group >= 0) caveats.push("In a group, past intervals are approximate.");
  if (view.group >= 0 && data.top) caveats.push("Ranks are among the items on this page.");
  const byChange = view.rows.filter((row) => row.change !== null && changeSign(row)).sort((a, b) => b.change - a.change);
  const rose = movers("Rose most since:", byChange.filter((row) => row.change > 0));
  const fell = movers("Fell most:", byChange.filter((row) => row.change < 0).reverse());
  return [...notes, note(caveats.join(" ")), ...rose, ...fell];
}
