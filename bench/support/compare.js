export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function percentile(values, percent) {
  return Float64Array.from(values).sort()[Math.ceil((values.length * percent) / 100) - 1];
}

function format(value) {
  const digits =
    Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

export function summary(values) {
  return `${format(median(values))} (${format(Math.min(...values))}–${format(Math.max(...values))})`;
}

export function printTable(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  for (const row of [rows[0], widths.map((width) => "-".repeat(width)), ...rows.slice(1)]) {
    console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
  }
}

export function selected({ only }, contenders, baseline) {
  return contenders.filter((name) => name === baseline || (only?.includes(name) ?? true));
}

/** The loads that `--load` asks for. Each is an array that begins with its name. */
export function selectedLoads({ load = "" }, loads) {
  const chosen = loads.filter(([name]) => name.includes(load));
  if (chosen.length > 0) return chosen;
  throw new Error(`--load is part of none of these: ${loads.map(([name]) => name).join("; ")}`);
}

/**
 * Measures each contender in turn, round after round, and prints a table. `measure(name)` gives an
 * object of figures. Ratios to `baseline` are taken within a round, which cancels slow drift.
 */
export function compare(settings, contenders, baseline, measure) {
  return compareRounds(settings, contenders, baseline, async (order) => {
    const measured = [];
    for (const name of order) measured.push(await measure(name));
    return measured;
  });
}

/** As `compare`, but `measureRound(names)` gives the figures of all, in that order. */
export async function compareRounds(settings, contenders, baseline, measureRound) {
  const names = selected(settings, contenders, baseline);
  const results = new Map(names.map((name) => [name, []]));
  for (let round = 0; round < settings.rounds; round++) {
    // Nobody always runs first.
    const order = names.map((_, index) => names[(index + round) % names.length]);
    const measured = await measureRound(order);
    order.forEach((name, at) => results.get(name).push(measured[at]));
  }

  const figures = Object.keys(results.get(names[0])[0]);
  const base = results.get(baseline);
  const cells = (name, figure) => {
    const values = results.get(name).map((result) => result[figure]);
    if (base === undefined) return [summary(values)];
    const ratios = values.map((value, round) => value / base[round][figure]);
    return [summary(values), ratios.every(Number.isFinite) ? summary(ratios) : "–"];
  };
  printTable([
    ["", ...figures.flatMap((figure) => (base ? [figure, `× ${baseline}`] : [figure]))],
    ...names.map((name) => [name, ...figures.flatMap((figure) => cells(name, figure))]),
  ]);
}
