// Numbers, times and axes as text.

const DAY = 86_400_000; // milliseconds

function decimals(digits, signDisplay = "negative") {
  const settings = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return new Intl.NumberFormat("en", { ...settings, signDisplay, useGrouping: false }).format;
}

const countText = new Intl.NumberFormat("en", { maximumSignificantDigits: 10 }).format;

function counted(count, noun, plural = `${noun}s`) {
  return `${countText(count)} ${count === 1 ? noun : plural}`;
}

// A model is never quite certain, so neither end is rounded to certainty.
function percent(chance) {
  if (chance < 0.0005) return "<0.1%";
  if (chance > 0.9995) return ">99.9%";
  return `${(100 * chance).toFixed(1)}%`;
}

// `length` counts the characters of 2024-06-30 18:45:00.000 to keep.
function dateText(days, length = 10) {
  return new Date(Math.round(days * DAY)).toISOString().slice(0, length).replace("T", " ");
}

// About `count` round numbers that enclose the range, each with its label.
function ticksAround(low, high, count = 6, finest = 1e-9) {
  const least = Math.max((high - low) / count, finest);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((size) => power * size >= least);
  const first = Math.floor(low / step);
  const last = Math.max(Math.ceil(high / step), first + 1);
  const label = decimals(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0));
  return Array.from({ length: last - first + 1 }, (_, at) => {
    const value = (first + at) * step;
    return { value, label: label(value) };
  });
}

// At most about `count` ticks inside a range of days: on years, or else months, or else days.
function dateTicks(low, high, count) {
  const [start, end] = [low, high].map((days) => new Date(days * DAY));
  const monthOf = (date) => 12 * date.getUTCFullYear() + date.getUTCMonth();
  const dayOf = (month) => new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12) / DAY;
  const [first, last] = [monthOf(start), monthOf(end)];
  let ticks = [];
  if (last - first >= 30) {
    const years = ticksAround(first / 12, last / 12, count, 1);
    ticks = years.map(({ value, label }) => ({ value: dayOf(12 * value), label }));
  } else if (last - first >= 3) {
    const step = [1, 2, 3, 6, 12].find((size) => (last - first) / size <= count) ?? 12;
    for (let month = first - (first % step); month <= last; month += step) {
      ticks.push({ value: dayOf(month), label: dateText(dayOf(month), 7) });
    }
  } else {
    const days = ticksAround(low, high, count * 0.7, 1);
    ticks = days.map(({ value }) => ({ value, label: dateText(value) }));
  }
  return ticks.filter(({ value }) => low <= value && value <= high);
}
