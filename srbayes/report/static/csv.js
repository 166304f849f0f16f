// A download of the rows that the reader has asked for, on every page of them.

// An apostrophe stops a spreadsheet from running text as a formula.
function csvField(value) {
  let text = String(value);
  const isNumber = /^[+-]?\d+(\.\d+)?$/.test(text);
  if (/^\s*[=+\-@]/.test(text) && !isNumber) text = `'${text}`;
  // Where spreadsheets split on semicolons, the text after one would start a cell of its own.
  text = text.replace(/;(?=[\s"]*[=+\-@])/g, ";'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvText({ columns, rows }) {
  const fields = columns.flatMap((column) => column.fields);
  const headings = fields.map(([heading]) => heading);
  const lines = [headings, ...rows.map((row) => fields.map(([, value]) => value(row)))];
  return lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
}

function download() {
  // Without the byte order mark, Excel does not read the file as UTF-8.
  const file = new Blob(["\ufeff", csvText(selection(currentView()))], { type: "text/csv" });
  const words = `${document.title} ${byId("heading").textContent}`.match(/[\p{L}\p{N}]+/gu);
  const link = element("a", { href: URL.createObjectURL(file) });
  link.download = `${words.join("-").toLowerCase().slice(0, 80)}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
