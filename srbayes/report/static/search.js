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

// The rows in which every word of the query is found. The closest come first: the very name, then
// the name spelt otherwise, then names that hold the words, then those that need their info.
function matching(rows, query) {
  const typed = query.trim().toLowerCase();
  if (!typed) return rows;
  const { names, info } = indexForSearch();
  const whole = folded(typed);
  const words = typed.split(/\s+/).map(folded).filter(Boolean);
  const inInfo = (item, word) =>
    data.info.some((column, at) => info[at][column.codes[item]].includes(word));

  // A version matches from its start: "2" is not in "v1.2", nor "1.3" in "13B". "1" is in "1.3".
  const versions = (text) => text.match(/\d+(\.\d+)*/g) ?? [];
  const numbers = typed.split(/\s+/).filter((word) => /^v?\d+(\.\d+)*$/.test(word)).flatMap(versions);
  const hasNumbers = (item) =>
    numbers.every((number) => versions(data.names[item]).some((own) => own.startsWith(number)));

  function closeness(item) {
    const name = names[item];
    if (name === whole && data.names[item].toLowerCase() === typed) return 0;
    if (!whole) return data.names[item].includes(typed) ? 2 : -1; // only symbols were typed
    if (name === whole) return 1;
    if (words.every((word) => name.includes(word))) return hasNumbers(item) ? 2 : -1;
    return words.every((word) => name.includes(word) || inInfo(item, word)) ? 3 : -1;
  }

  const tiers = [[], [], [], []];
  for (const row of rows) tiers[closeness(row.item)]?.push(row);
  return [].concat(...tiers);
}
