// All that a reader has chosen lives after the # of the address. A link, a reload and the Back
// button then show the same thing. Choices go by name, so that links outlast a new edition.

let state = new URLSearchParams(location.hash.slice(1));
let redraw = () => {};
let moves = 0; // from one entry of the browser's history to another

const chosen = (key) => state.get(key) ?? "";

// An empty value clears a choice. Without `remember`, Back does not stop at this change.
function choose(changes, { remember = true } = {}) {
  const before = String(state);
  for (const [key, value] of Object.entries(changes)) {
    if (value === "") state.delete(key);
    else state.set(key, value);
  }
  if (String(state) !== before) {
    if (remember) moves += 1;
    try {
      history[remember ? "pushState" : "replaceState"](null, "", currentLink());
    } catch {
      // A sandboxed frame may not change its address, and the page works without.
    }
  }
  redraw();
}

const currentLink = () => `${location.href.split("#")[0]}#${state}`;

function followState(draw) {
  redraw = draw;
  const reread = () => {
    moves += 1;
    state = new URLSearchParams(location.hash.slice(1));
    draw();
  };
  addEventListener("hashchange", reread);
  // Coming back to a page, a browser may put old values in its menus.
  addEventListener("pageshow", (event) => event.persisted && reread());
  draw();
}
