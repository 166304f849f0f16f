// The table's columns. Each has a `key` for links, a heading, a `cell`, a `value` to sort by with
// the direction of a first click, and its `fields` in a CSV file.

function column(key, heading, value, text, settings = {}) {
  const fields = [[heading, text]];
  return { key, style: key, heading, value, cell: text, fields, first: "descending", ...settings };
}

function countColumn(key, heading) {
  const fields = [[heading, (row) => row[key]]];
  return column(key, heading, (row) => row[key], (row) => countText(row[key]), { fields });
}

function rankColumn(key, heading) {
  return column(key, heading, (row) => row[key] ?? "", (row) => rankText(row[key]), { first: "ascending" });
}

const partColumn = ([key, heading]) => column(key, heading, (row) => row[key], (row) => partText(row[key]));

function itemColumn() {
  const name = (row) => data.names[row.item];
  function cell(row) {
    const [item, component] = [row.item, data.components[row.item]];
    if (isIdle(row)) return [nameButton(item), " ", element("span", { class: "tag" }, "inactive")];
    if (!component) return nameButton(item);
    return [nameButton(item), " ", element("span", { class: "tag" }, `component ${component}`)];
  }
  const fields = [["Item", name]];
  if (data.components.some(Boolean)) fields.push(["Component", (row) => data.components[row.item]]);
  return column("item", "Item", name, name, { cell, fields, first: "ascending" });
}

// The axis spans only the rows in sight. One for a whole long ranking would squeeze the bars flat.
function plotColumn(rows) {
  const lowest = rows.reduce((least, row) => Math.min(least, row.low), rows[0].low);
  const highest = rows.reduce((most, row) => Math.max(most, row.high), rows[0].high);
  const ticks = ticksAround(lowest, highest);
  const [start, end] = [ticks[0].value, ticks.at(-1).value];
  const along = (score) => `${((100 * (score - start)) / (end - start)).toFixed(2)}%`;
  const labels = ticks.map((tick) => element("span", {}, tick.label));
  const cell = ({ low, score, high }) => {
    const style = `--low:${along(low)};--mid:${along(score)};--high:${along(high)}`;
    return element("div", { class: "bar", style });
  };
  const heading = element("div", { class: "axis" }, ...labels);
  return { style: "plot", heading, cell, steps: ticks.length - 1 };
}

function intervalColumn() {
  const fields = ["low", "high"].map((end) => [`${data.share} ${end}`, (row) => scoreText(row[end])]);
  return column("score_low", `${data.share} interval`, (row) => row.low, intervalText, { fields });
}

function ranksColumn() {
  const fields = ["best", "worst"].map((end) => [`${data.share} ${end} rank`, (row) => row[end] ?? ""]);
  const settings = { fields, first: "ascending" };
  return column("rank_high", `${data.share} ranks`, (row) => row.worst ?? "", ranksText, settings);
}

// An item that never played again has no change.
function changeColumn() {
  function cell(row) {
    if (row.change === null) return "";
    return element("span", { class: ["down", "", "up"][changeSign(row) + 1] }, changeText(row.change));
  }
  const text = (row) => (row.change === null ? "" : scoreText(row.change));
  return column("change", "Change since", (row) => row.change ?? "", text, { cell });
}

function infoColumn(info) {
  const text = (row) => infoText(info, row.item);
  const isNumbers = info.values.every((value) => Number.isFinite(Number(value)));
  const value = (row) => (isNumbers && text(row) ? Number(text(row)) : text(row));
  const settings = { style: "info", first: "ascending", cell: (row) => infoNode(info, row.item) };
  return column(`info.${info.name}`, info.name, value, text, settings);
}

function columnsOf(view) {
  const columns = [
    rankColumn("rank", "Rank"),
    itemColumn(),
    column("score", data.scoreName, (row) => row.score, (row) => scoreText(row.score)),
    intervalColumn(),
  ];
  if (view.isPast) columns.push(rankColumn("now", "Rank now"), changeColumn());
  else columns.push(ranksColumn(), ...Object.entries(partHeadings).map(partColumn));
  if (!view.isPast || hasPastRecords) {
    columns.push(...recordKeys.map((key) => countColumn(key, data.recordHeadings[key])));
  }
  return [...columns, ...data.info.map(infoColumn)];
}
