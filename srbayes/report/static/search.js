// Finding items, whatever the case, accents, spaces and punctuation.

// Letters that Unicode does not split into a plain letter and an accent.
const PLAIN_LETTERS = {
  ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th", ς: "σ",
};

function folded(text) {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase().replace(/[^a-z0-9]/g, "");
  const letters = text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  return letters.replace(/[^a-z0-9]/gu, (letter) => PLAIN_LETTERS[letter] ?? letter);
}

let searchIndex = null;

function indexForSearch() {
  const words = (column) => column.values.map((text, at) => (column.isLink[at] ? "" : folded(text)));
  searchIndex ??= { names: data.names.map(folded), info: data.info.map(words) };
  return searchIndex;
}

// A number matches from its start: "2" is not in "v1.2", nor "1.3" in "13B", but "1" is in "1.3".
// Names often write a version's dots otherwise, so "4.5" is in "opus-4-5", though not in "4-50".
function versionPattern(word) {
  const version = word.match(/^v?(\d+([._-]\d+)*)$/)?.[1];
  if (!version) return null;
  const parts = version.replace(/\.(\d+)|[_-]/g, (_, part) => (part ? `(\\.${part}|[-_ ]${part}(?!\\d))` : "[\\W_]+"));
  return new RegExp(`(?<!\\d\\.?)${parts}`);
}

function wordsOf(query) {
  const words = query.split(/\s+/).map((word) => ({ letters: folded(word), version: versionPattern(word) }));
  return words.filter(({ letters }) => letters);
}

const holds = (text, letters, word) => letters.includes(word.letters) && (word.version?.test(text.normalize("NFKD")) ?? true);

// The rows in which every word of the query is found. The closest come first: the very name, then
// the name spelt otherwise, then names that hold the words, then those that need their info.
function matching(rows, query) {
  const typed = query.trim().toLowerCase();
  if (!typed) return rows;
  const { names, info } = indexForSearch();
  const whole = folded(typed);
  // "opus 4 5" may hold two numbers, or one version.
  const readings = [...new Set([typed, typed.replace(/(?<=\d)\s+(?=\d)/g, "-")])].map(wordsOf);
  const inName = (item, word) => holds(data.names[item], names[item], word);
  const inInfo = (item, word) =>
    data.info.some((column, at) => holds(infoText(column, item), info[at][column.codes[item]], word));
  const findsAll = (isFound) => readings.some((words) => words.every(isFound));

  function closeness(item) {
    const name = names[item];
    if (name === whole && data.names[item].toLowerCase() === typed) return 0;
    if (!whole) return data.names[item].includes(typed) ? 2 : -1; // only symbols were typed
    if (name === whole) return 1;
    if (findsAll((word) => inName(item, word))) return 2;
    return findsAll((word) => inName(item, word) || inInfo(item, word)) ? 3 : -1;
  }

  const tiers = [[], [], [], []];
  for (const row of rows) tiers[closeness(row.item)]?.push(row);
  return [].concat(...tiers);
}
