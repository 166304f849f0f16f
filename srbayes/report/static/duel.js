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

// The family's own curves, which are symmetric: of a win given a winner, and of each outcome.
function along(curve, lead) {
  const place = Math.min(Math.abs(lead) / data.curve.step, curve.length - 1);
  const below = Math.min(Math.floor(place), curve.length - 2);
  return curve[below] + (place - below) * (curve[below + 1] - curve[below]);
}

const winChance = (lead) => (lead < 0 ? 1 - winChance(-lead) : along(data.curve.chances, lead));
const tieChance = (lead) => along(data.curve.ties, lead);
const outrightChance = (lead) => (1 - tieChance(lead)) * winChance(lead);
const OUTCOMES = [outrightChance, tieChance, (lead) => outrightChance(-lead)];

function meanChance(curve, lead, sd) {
  let [total, weights] = [0, 0];
  for (let z = -4; z <= 4; z += 0.25) {
    total += Math.exp(-(z * z) / 2) * curve(lead + z * sd);
    weights += Math.exp(-(z * z) / 2);
  }
  return total / weights;
}

// Two intervals do not say how the scores go together, but they bound the sd of their gap.
function gapOf(a, b) {
  const [ours, theirs] = [a, b].map((row) => (row.high - row.low) / (2 * data.halfWidth));
  return { gap: a.score - b.score, sds: [Math.abs(ours - theirs), ours + theirs] };
}

function chanceBounds(curve, a, b, venue, stretch) {
  const { gap, sds } = gapOf(a, b);
  return sds.map((sd) => meanChance(curve, stretch * (gap + venue * data.home), stretch * sd));
}

// The fit's own forecasts allow for more than the two scores, such as how groups differ. A sample
// of them shows how to stretch the curves, and how far outside their bounds they may still lie.
function calibrationOf(ranking) {
  function missOf(curve, stretch, chanceOf) {
    const misses = ranking.sample.map(([a, b, win, tie]) => {
      const [ends, chance] = [chanceBounds(curve, rowOf(ranking, a), rowOf(ranking, b), 0, stretch), chanceOf(win, tie)];
      return Math.max(Math.min(...ends) - chance, chance - Math.max(...ends));
    });
    return Math.max(0, ...misses);
  }
  const fits = STRETCHES.map((stretch) => ({ stretch, miss: missOf(winChance, stretch, (win) => win) }));
  const best = fits.reduce((best, fit) => (fit.miss < best.miss - 0.002 ? fit : best));
  if (!data.curve.ties) return best;
  const [win, tie, loss] = OUTCOMES.map((curve, at) => missOf(curve, best.stretch, (...odds) => outcomesOf(...odds)[at]));
  return { ...best, outcomeMisses: [Math.max(win, loss), tie, Math.max(win, loss)] };
}

// A win, a tie and a loss, from the chance of a win given a winner and that of a tie.
const outcomesOf = (win, tie) => [(1 - tie) * win, tie, (1 - tie) * (1 - win)];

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
  const { stretch, miss, outcomeMisses } = (view.ranking.calibration ??= calibrationOf(view.ranking));
  const estimated = (curve, slack) => estimate(chanceBounds(curve, a, b, venue, stretch), slack);
  return { above, win: estimated(winChance, miss), outcomes: outcomeMisses?.map((slack, at) => estimated(OUTCOMES[at], slack)) };
}

// A pair is stored once, from the side of its later item, and a game at home from the host's side.
function storedOdds({ count, above, neutral, home }, i, j, venue) {
  const pair = i > j ? (i * (i - 1)) / 2 + j : (j * (j - 1)) / 2 + i;
  const ours = (chance, isOurs) => (isOurs ? chance : 1 - chance);
  const odds = { above: ours(chanceAt(above, pair), i > j) };
  if (!neutral) return odds;
  const [games, at] = venue ? [home, venue > 0 ? i * count + j : j * count + i] : [neutral, pair];
  odds.win = ours(chanceAt(games.win, at), venue ? venue > 0 : i > j);
  if (games.tie) odds.outcomes = outcomesOf(odds.win, chanceAt(games.tie, at));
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
  if ([odds.win, odds.above, ...(odds.outcomes ?? [])].some(Array.isArray)) caveat += " A range shows all that those allow.";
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
    parts.push(...withWholeDates(` The last was ${data.isDates ? "on" : "at time"} ${timeText(valueAt(results.time, last.row))}.`));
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
  const { win, outcomes, above, caveat } = oddsOf(view, a, b, venue);
  const parts = [
    element("div", { class: "sides" }, ...names),
    ...(outcomes ? [outcomesBar(outcomes)] : []),
    ...(data.curve === null || win === undefined ? [] : [oddsBar("wins", win, hasTies ? `${CHANCE}, if no ${TIE.toLowerCase()}` : CHANCE)]),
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
