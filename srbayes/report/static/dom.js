// Building elements. Strings always go in as text, so a label can never become markup.

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// A user's text keeps its own direction, and does not reorder what is beside it.
const isolated = (text) => element("bdi", {}, text);

const note = (...children) => element("p", { class: "note" }, ...children);

// A line must not break at the hyphens of a date.
function withWholeDates(text) {
  return text.split(/(\d{4}-\d\d-\d\d)/).map((piece, at) => (at % 2 ? element("span", { class: "whole" }, piece) : piece));
}

function joined(nodes, separator) {
  return nodes.flatMap((node) => [separator, node]).slice(1);
}
