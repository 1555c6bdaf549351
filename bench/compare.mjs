// Takes turns between two contenders, so that whatever else the machine is doing falls on both alike.
export const settings = { rounds: 5, seconds: 3 };

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))];
}

export function figure(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** The median, and in brackets the least and the greatest. */
export function spread(values) {
  return `${figure(quantile(values, 0.5))} (${figure(Math.min(...values))}–${figure(Math.max(...values))})`;
}

export function row(...cells) {
  console.log(`| ${cells.join(" | ")} |`);
}

/**
 * `measure` gives a figure, or a list with one for each of `names`. A first round warms up and does not count. The
 * ratio is the first contender's figure over the second's, taken round by round.
 */
export async function compare(names, contenders, measure) {
  const rounds = [];
  for (let round = 0; round <= settings.rounds; round++) {
    const figures = [];
    for (const side of round % 2 ? [0, 1] : [1, 0]) figures[side] = [await measure(contenders[side])].flat();
    if (round > 0) rounds.push(figures);
  }
  for (const [n, name] of [names].flat().entries()) {
    const [ours, theirs] = [0, 1].map((side) => rounds.map((figures) => figures[side][n]));
    row(name, spread(ours), spread(theirs), spread(ours.map((value, round) => value / theirs[round])));
  }
}
