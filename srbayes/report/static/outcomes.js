// Head to head, beyond who wins: the chance of a tie and, with goals, the likeliest scores.

const TIE = hasGoals ? "Draw" : "Tie";
const MOST_GOALS = 30; // for one side, in scores that the page works out itself

// The bar of a win, a tie and a loss. Each chance is a figure, or the least and the most it can be.
function outcomesBar(chances) {
  const [win, tie] = chances.map((chance) => (Array.isArray(chance) ? (chance[0] + chance[1]) / 2 : chance));
  const cells = ["Wins", TIE, "Wins"].map((meaning, at) => {
    const text = Array.isArray(chances[at]) ? rangeText(...chances[at]) : percent(chances[at]);
    return element("span", {}, `${meaning} `, element("b", {}, text));
  });
  const split = element("div", { class: "split", style: `--share:${100 * win}%;--tied:${100 * (win + tie)}%` });
  return element("div", { id: "outcomes" }, ...cells, split);
}

// Each score is a's goals, b's goals and a chance. A game at b's home is stored as b's.
function storedScores(a, b, venue) {
  const { count, shown, neutral, home } = data.scorelines;
  const [host, guest] = venue < 0 ? [b, a] : [a, b];
  const { goals, chances } = venue ? home : neutral;
  const start = shown * (host.place * count + guest.place);
  return Array.from({ length: shown }, (_, at) => {
    const score = [...bytesOf(goals).subarray(2 * (start + at), 2 * (start + at + 1))];
    return [...(venue < 0 ? score.reverse() : score), chanceAt(chances, start + at)];
  });
}

// Two Poisson counts, whose log rates are one side's attack less the other's defence, plus a base.
function poissonScores(a, b, venue) {
  const { shown, neutral, home } = data.scorelines;
  const bases = venue < 0 ? [...home.bases].reverse() : (venue ? home : neutral).bases;
  const [ours, theirs] = [a.attack - b.defence, b.attack - a.defence].map((lead, side) => {
    const rate = Math.exp(bases[side] + lead);
    const chances = [Math.exp(-rate)];
    for (let goals = 1; goals <= MOST_GOALS; goals++) chances.push((chances.at(-1) * rate) / goals);
    return chances;
  });
  const scores = ours.flatMap((first, x) => theirs.map((second, y) => [x, y, first * second]));
  return scores.filter(([x, y]) => hasTies || x !== y).sort((p, q) => q[2] - p[2]).slice(0, shown);
}

function likelyScores(view, a, b, venue) {
  if (!hasGoals) return [];
  if (view.isPast) return [note("The likeliest scores are given for the latest date only.")];
  const isStored = view.group < 0 && Math.max(a.place, b.place) < data.scorelines.count;
  const scores = isStored ? storedScores(a, b, venue) : poissonScores(a, b, venue);
  // Poisson counts are enough to pick the scores, but not to give their chances.
  const texts = scores.map(([x, y, chance]) => element("span", { class: "whole" }, `${x}–${y}${isStored ? ` (${percent(chance)})` : ""}`));
  const opening = isStored ? "Likeliest scores: " : "Likely scores, from attack and defence alone: ";
  return [element("p", { id: "scores" }, opening, ...joined(texts, ", "), ".")];
}
