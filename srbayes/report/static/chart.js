// Scores over time, each with a band. A chart is drawn at the width that it has, so that its text
// keeps its size, and names go in a caption, where long ones can wrap.

const MARGIN = { top: 8, right: 10, bottom: 22 };
const LETTER = 7.5; // pixels across, at the size of the axes' labels

function pathOf(item) {
  const points = times.map((time, step) => ({ time, step, ...pointOf(item, step) }));
  const known = points.filter((point) => "score" in point);
  if (!isIdle(rowOf(data.overall, item))) return known;
  const end = known.findIndex(({ time }) => time >= data.history.last[item]);
  return known.slice(0, end < 0 ? undefined : end + 1);
}

function timeTicks(start, end, count) {
  if (data.isDates) return dateTicks(start, end, count);
  const finest = times.every(Number.isInteger) ? 1 : undefined;
  return ticksAround(start, end, count, finest).filter(({ value }) => start <= value && value <= end);
}

// Fills `svg`, and returns where a time lies across it.
function drawPaths(svg, paths, firstStep, width) {
  const height = Math.min(Math.max(0.4 * width, 220), 320);
  const points = paths.flat();
  const levels = ticksAround(Math.min(...points.map((p) => p.low)), Math.max(...points.map((p) => p.high)));
  const [bottom, top] = [levels[0].value, levels.at(-1).value];
  const [start, end] = [times[firstStep], times.at(-1)];
  const left = 8 + LETTER * Math.max(...levels.map(({ label }) => label.length));
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (time) => left + ((time - start) / (end - start)) * (right - left);
  const y = (score) => floor - ((score - bottom) / (top - bottom)) * (floor - MARGIN.top);

  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.replaceChildren();
  for (const { value, label } of levels) {
    svg.append(shape("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }));
    svg.append(shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label));
  }
  for (const { value, label } of timeTicks(start, end, Math.max(width / 80, 3))) {
    const middle = Math.min(x(value), width - (LETTER * label.length) / 2);
    svg.append(shape("text", { x: middle, y: height - 5, "text-anchor": "middle" }, label));
  }
  paths.forEach((path, number) => {
    const along = (key) => path.map((point) => `${x(point.time).toFixed(1)},${y(point[key]).toFixed(1)}`);
    const band = shape("polygon", { class: "band", points: [...along("high"), ...along("low").reverse()].join(" ") });
    // The last point comes twice, so that a path of one point shows as a dot.
    const line = shape("polyline", { class: "line", points: [...along("score"), along("score").at(-1)].join(" ") });
    svg.append(shape("g", { style: `--series: var(--series-${number})` }, band, line));
  });
  svg.append(shape("line", { class: "cursor", y1: MARGIN.top, y2: floor }));
  return x;
}

function captionAt(items, step) {
  const keys = items.map((item, number) => {
    const point = pointOf(item, step);
    let figures = point ? scoreText(point.score) : "–";
    if (point && items.length === 1) figures += ` (${intervalText(point)})`;
    const attributes = { class: "key", style: `--series: var(--series-${number})` };
    return element("span", attributes, isolated(data.names[item]), " ", element("b", {}, isolated(figures)));
  });
  return [element("span", { class: "note" }, timeLabels[step]), ...keys];
}

// The caption reads off the scores at a time, which the pointer and the arrow keys move.
function chart(items, markedStep = -1) {
  const paths = items.map(pathOf);
  const lastStep = times.length - 1;
  const firstStep = Math.min(...paths.map((path) => path[0].step), lastStep - 1);
  const label = `${data.scoreName} over time, with ${data.share} bands. The arrow keys move through time.`;
  const svg = shape("svg", { role: "img", tabindex: 0, "aria-label": label });
  const caption = element("figcaption");
  const figure = element("figure", { class: "chart" }, svg, caption);
  let step = markedStep < 0 ? lastStep : markedStep;
  let [width, x] = [0, null];

  function moveTo(wanted) {
    step = Math.min(Math.max(wanted, firstStep), lastStep);
    filled(svg.lastChild, { x1: x(times[step]), x2: x(times[step]) }, []);
    caption.replaceChildren(...captionAt(items, step));
  }
  function drawAt(newWidth) {
    if (!newWidth || newWidth === width) return;
    width = newWidth;
    x = drawPaths(svg, paths, firstStep, width);
    moveTo(step);
  }
  function follow(event) {
    const across = event.clientX - svg.getBoundingClientRect().left;
    const distances = times.map((time) => Math.abs(x(time) - across));
    moveTo(distances.indexOf(Math.min(...distances)));
  }

  svg.addEventListener("pointermove", follow);
  svg.addEventListener("pointerdown", follow);
  svg.addEventListener("keydown", (event) => {
    const moves = { ArrowLeft: step - 1, ArrowRight: step + 1, Home: firstStep, End: lastStep };
    if (!(event.key in moves)) return;
    event.preventDefault();
    moveTo(moves[event.key]);
  });
  drawAt(Math.min(document.querySelector("header").clientWidth, 660)); // until it has a width
  // Drawing changes the height, which an observer may not do while it is being told of sizes.
  new ResizeObserver(() => requestAnimationFrame(() => drawAt(figure.clientWidth))).observe(figure);
  return figure;
}
