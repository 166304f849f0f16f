// Head to head: who would win, who is truly better, and how their meetings went.

const MOST_SUGGESTIONS = 400;
const TOLERANCE = 0.015; // of an approximate chance that is shown as one figure
const STRETCHES = Array.from({ length: 41 }, (_, at) => 1.04 ** (Math.ceil(at / 2) * (-1) ** at)); // the least first

// Zelen and Severo's approximation (Abramowitz and Stegun 26.2.17), good to seven decimals.
function normalCdf(z) {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153];
  const tail = (series.reduce((sum, term) => (sum + term) * t, 0) * Math.exp(-(z * z) / 2)) / Math.sqrt(2 * Math.PI);
  return z > 0 ? 1 - tail : tail;
}

// The family's own curve, which is symmetric.
function winChance(lead) {
  if (lead < 0) return 1 - winChance(-lead);
  const { step, chances } = data.curve;
  const place = Math.min(lead / step, chances.length - 1);
  const below = Math.min(Math.floor(place), chances.length - 2);
  return chances[below] + (place - below) * (chances[below + 1] - chances[below]);
}

function meanWinChance(lead, sd) {
  let [total, weights] = [0, 0];
  for (let z = -4; z <= 4; z += 0.25) {
    total += Math.exp(-(z * z) / 2) * winChance(lead + z * sd);
    weights += Math.exp(-(z * z) / 2);
  }
  return total / weights;
}

// Two intervals do not say how the scores go together, but they bound the sd of their gap.
function gapOf(a, b) {
  const [ours, theirs] = [a, b].map((row) => (row.high - row.low) / (2 * data.halfWidth));
  return { gap: a.score - b.score, sds: [Math.abs(ours - theirs), ours + theirs] };
}

function winChances(a, b, venue, stretch) {
  const { gap, sds } = gapOf(a, b);
  return sds.map((sd) => meanWinChance(stretch * (gap + venue * data.home), stretch * sd));
}

// The fit's own forecasts allow for more than the two scores, such as how groups differ. A sample
// of them shows how to stretch the curve, and how far outside its bounds they may still lie.
function calibrationOf(ranking) {
  const sample = ranking.sample.map(([a, b, chance]) => [rowOf(ranking, a), rowOf(ranking, b), chance]);
  const fits = STRETCHES.map((stretch) => {
    const misses = sample.map(([a, b, chance]) => {
      const ends = winChances(a, b, 0, stretch);
      return Math.max(Math.min(...ends) - chance, chance - Math.max(...ends), 0);
    });
    return { stretch, miss: Math.max(0, ...misses) };
  });
  return fits.reduce((best, fit) => (fit.miss < best.miss - 0.002 ? fit : best));
}

// One chance if it must be within the tolerance, and otherwise the least and the most it can be.
function estimate(ends, miss = 0) {
  const [low, high] = [Math.max(Math.min(...ends) - miss, 0), Math.min(Math.max(...ends) + miss, 1)];
  return high - low <= 2 * TOLERANCE ? (low + high) / 2 : [low, high];
}

// `venue` is where `a` plays.
function approximateOdds(view, a, b, venue) {
  const { gap, sds } = gapOf(a, b);
  const above = estimate(sds.map((sd) => normalCdf(gap / sd || 0)));
  const mayHaveMet = !hasMeetingsOf(a.item, b.item) || gamesOf(a.item, resultRows()).some(({ opponent }) => opponent === b.item);
  if (data.curve === null || (data.hasPairEffects && mayHaveMet)) return { above };
  const { stretch, miss } = (view.ranking.calibration ??= calibrationOf(view.ranking));
  return { above, win: estimate(winChances(a, b, venue, stretch), miss) };
}

function storedOdds({ count, parts, win, above, home }, i, j, venue) {
  function ofPair(chances) {
    if (i > j) return chances[(i * (i - 1)) / 2 + j] / parts;
    return 1 - chances[(j * (j - 1)) / 2 + i] / parts;
  }
  const odds = { win: win && ofPair(win), above: ofPair(above) };
  if (venue > 0) odds.win = home[i * count + j] / parts;
  if (venue < 0) odds.win = 1 - home[j * count + i] / parts;
  return odds;
}

function oddsOf(view, a, b, venue) {
  if (data.ranksApart && data.components[a.item] !== data.components[b.item]) {
    return { win: 0.5, above: 0.5, caveat: "Nothing is known between items that no results link." };
  }
  const stored = view.ranking.odds;
  if (!view.isPast && Math.max(a.place, b.place) < stored.count) {
    const caveat = stored.isExact ? "" : "The chance of being truly better is approximate.";
    return { ...storedOdds(stored, a.place, b.place, venue), caveat };
  }
  const odds = approximateOdds(view, a, b, venue);
  let caveat = "These chances are approximate: they come from the two intervals alone.";
  if (Object.values(odds).some(Array.isArray)) caveat += " A range shows all that those allow.";
  if (data.curve && !("win" in odds)) caveat += " Who wins may also turn on their own past meetings, so it is not shown.";
  return { ...odds, caveat };
}

const rangeText = (low, high) => `${Math.floor(100 * low)}–${Math.ceil(100 * high)}%`;

function oddsBar(id, chance, meaning) {
  const isRange = Array.isArray(chance);
  const [low, high] = isRange ? chance : [chance, chance];
  const split = element("div", { class: "split", style: `--share:${50 * (low + high)}%` });
  const texts = isRange ? [rangeText(low, high), rangeText(1 - high, 1 - low)] : [chance, 1 - chance].map(percent);
  const [ours, theirs] = texts.map((text) => element("b", {}, text));
  return element("div", { id, class: "odds" }, ours, element("span", {}, meaning), theirs, split);
}

// With goals. A game at the second's home is stored as the second's.
function likelyScores(view, a, b, venue) {
  const stored = data.scorelines;
  if (!stored || view.isPast || view.group >= 0 || Math.max(a.place, b.place) >= stored.count) return [];
  const [host, guest] = venue < 0 ? [b, a] : [a, b];
  const scores = stored[venue ? "home" : "neutral"][host.place * stored.count + guest.place];
  const texts = scores.map(([x, y, chance]) => `${venue < 0 ? y : x}–${venue < 0 ? x : y} (${percent(chance / stored.parts)})`);
  return [element("p", { id: "scores" }, `Likeliest scores: ${texts.join(", ")}.`)];
}

function meetings(view, a, b) {
  if (!hasMeetingsOf(a, b)) return [resultsLeftOut()];
  const until = view.isPast && hasPastRecords ? times[view.step] : Infinity;
  const games = gamesOf(a, resultRows(view.group, until)).filter(({ opponent }) => opponent === b);
  let scope = view.group < 0 ? "" : " in this group";
  if (view.isPast) scope += hasPastRecords ? " up to then" : " up to the present";
  if (!games.length) return [element("p", { id: "record" }, `No meetings${scope}.`)];

  const { wins, ties, losses } = recordOf(games);
  const parts = [`${counted(wins + ties + losses, "meeting")}${scope}: `, isolated(data.names[a])];
  parts.push(` ${WON} ${countText(wins)}, `, isolated(data.names[b]), ` ${WON} ${countText(losses)}`);
  if (hasTies) parts.push(`, ${countText(ties)} tied`);
  parts.push(".");
  const last = games.at(-1);
  if (isDated && last.row >= results.undated) {
    parts.push(` The last was ${data.isDates ? "on" : "at time"} ${timeText(valueAt(results.time, last.row))}.`);
  }
  return [element("p", { id: "record" }, ...parts)];
}

function chosenVenue() {
  return data.home !== null && ["a", "b"].includes(chosen("venue")) ? chosen("venue") : "";
}

function verdict(view, items) {
  const unknown = ["a", "b"].find((side, at) => chosen(side) && items[at] < 0);
  if (unknown) {
    const near = matching(view.everyone, chosen(unknown)).slice(0, 6).map((row) => isolated(data.names[row.item]));
    const offer = near.length ? [" Did you mean ", ...joined(near, ", "), "?"] : [];
    return [note("No item is called ", isolated(chosen(unknown)), ".", ...offer)];
  }
  if (items.includes(-1) || items[0] === items[1]) return [note("Choose two different items.")];
  const names = items.map((item) => isolated(data.names[item]));
  const [a, b] = items.map((item) => view.everyone.find((row) => row.item === item));
  if (!a || !b) return [note(a ? names[1] : names[0], " is not in this ranking (", ...viewTitle(view), ").")];

  const venue = { a: 1, b: -1, "": 0 }[chosenVenue()];
  const { win, above, caveat } = oddsOf(view, a, b, venue);
  const parts = [
    element("div", { class: "sides" }, ...names),
    ...(data.curve === null || win === undefined ? [] : [oddsBar("wins", win, hasTies ? `${CHANCE}, if it is not a tie` : CHANCE)]),
    oddsBar("better", above, "Chance of being truly better"),
    ...likelyScores(view, a, b, venue),
    ...(results.length ? meetings(view, ...items) : []),
  ];
  if (view.isPast || view.group >= 0) parts.push(note("In the ranking below (", ...viewTitle(view), ")."));
  if (caveat) parts.push(note(caveat));
  if (view.group < 0 && items.every(hasHistory)) parts.push(chart(items, view.step));
  return parts;
}

// A menu's option can hold no <bdi>, so Unicode's own marks isolate the name.
const isolatedText = (text) => `\u2068${text}\u2069`;

function drawDuel(view) {
  const items = ["a", "b"].map((side) => itemNamed(chosen(side)));
  byId("pick-a").value = chosen("a");
  byId("pick-b").value = chosen("b");
  const edge = data.isFirstAdvantage ? "goes first" : "at home";
  const options = [
    new Option(data.isFirstAdvantage ? "Neither goes first" : "Neutral ground", ""),
    new Option(`${isolatedText(chosen("a") || "The one")} ${edge}`, "a"),
    new Option(`${isolatedText(chosen("b") || "The other")} ${edge}`, "b"),
  ];
  byId("venue").replaceChildren(...options);
  byId("venue").value = chosenVenue();
  byId("verdict").replaceChildren(...verdict(view, items));
}

// A picker suggests names as the reader types, and settles on one if no other fits.
function setUpPicker(side) {
  const input = byId(`pick-${side}`);
  const found = () => matching(currentView().everyone, input.value).map((row) => data.names[row.item]);
  const suggest = () => input.list.replaceChildren(...found().slice(0, MOST_SUGGESTIONS).map((name) => new Option(name)));
  function settle() {
    const typed = input.value.trim();
    const isSettled = !typed || itemNamed(typed) >= 0;
    const [closest, next] = found();
    const isClear = closest && (!next || folded(closest) === folded(typed));
    choose({ [side]: !isSettled && isClear ? closest : typed });
    input.value = chosen(side);
  }
  input.addEventListener("focus", suggest);
  input.addEventListener("input", suggest);
  input.addEventListener("change", settle);
}
