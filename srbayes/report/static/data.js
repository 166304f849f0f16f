// The page's data. An item is its place in `data.names`, which follows the overall ranking.

const data = JSON.parse(byId("data").textContent);
const collator = new Intl.Collator(undefined, { numeric: true });
const hasTies = data.hasTies;
const hasFields = "entered" in data.overall; // as races do, whose records are of whole contests
const hasGoals = "attack" in data.overall;
const recordKeys = Object.keys(data.recordHeadings);
const partHeadings = hasGoals ? { attack: "Attack", defence: "Defence" } : {};

const scoreText = decimals(data.digits);
const partText = decimals(2);
const changeText = decimals(data.digits, "exceptZero");
const changeSign = (row) => Math.sign(Number(scoreText(row.change))); // 0 if too small to show
const intervalText = (row) => `${scoreText(row.low)} to ${scoreText(row.high)}`;
const isIdle = (row) => row.rank === null;
const rankText = (rank) => `${rank ?? "–"}`;
const ranksText = (row) => (row.best === row.worst ? rankText(row.best) : `${row.best}–${row.worst}`);

// Long lists of numbers come as bytes, in base 64. A chance takes two, the low one first.
const unpacked = new Map();

function bytesOf(text) {
  if (!unpacked.has(text)) unpacked.set(text, Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)));
  return unpacked.get(text);
}

const chanceAt = (text, at) => new DataView(bytesOf(text).buffer).getUint16(2 * at, true) / 0xffff;

// The item with exactly this name, or −1.
const itemNamed = (name) => (name ? data.names.indexOf(name) : -1);

// One row of the overall ranking, or of a group's.
function rowOf(ranking, place) {
  const row = {
    item: ranking.item?.[place] ?? place,
    place,
    rank: ranking.rank[place],
    score: ranking.score[place],
    low: ranking.low[place],
    high: ranking.high[place],
    best: ranking.best[place],
    worst: ranking.worst[place],
  };
  for (const key of [...recordKeys, ...Object.keys(partHeadings)]) row[key] = ranking[key][place];
  return row;
}

function timeText(time, length) {
  return data.isDates ? dateText(time, length) : String(Number(time.toPrecision(12)));
}

const times = data.history?.times ?? [];

// The shortest labels that tell the times of the history apart.
const timeLabels = [10, 16, 19, 23]
  .map((length) => times.map((time) => timeText(time, length)))
  .find((labels, attempt) => new Set(labels).size === labels.length || attempt === 3);

// An item's score and interval at `times[step]`, or null if it had not yet played.
function pointOf(item, step) {
  const { starts, score, low, high, active } = data.history;
  const at = starts[item + 1] - (times.length - step);
  if (!(at >= starts[item])) return null;
  return { score: score[at], low: low[at], high: high[at], active: active[at] === "1" };
}

const hasHistory = (item) => times.length > 1 && pointOf(item, times.length - 1) !== null;

const infoText = (column, item) => column.values[column.codes[item]];

function infoNode(column, item) {
  const text = infoText(column, item);
  if (!column.isLink[column.codes[item]]) return text && isolated(text);
  const attributes = { href: text, title: text, rel: "noopener noreferrer" };
  return element("a", attributes, text.slice(text.indexOf("//") + 2));
}

// Pressing one opens the item's panel.
function nameButton(item) {
  if (item < 0) return "an item not listed";
  // A long name may break after an underscore or a slash, and so need not within a word.
  const pieces = data.names[item].split(/(?<=[_/])(?![_/])/).flatMap((piece) => [element("wbr"), piece]);
  return element("button", { class: "name", "data-item": item }, element("bdi", {}, ...pieces.slice(1)));
}
