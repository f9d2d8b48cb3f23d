const GAP = 3;

const overlap = (a, b) =>
  a.x < b.x + b.width + GAP &&
  b.x < a.x + a.width + GAP &&
  a.y < b.y + b.height &&
  b.y < a.y + a.height;

/**
 * Finds a place for each player's name: above, below or beside its disc, inside the arena, and clear
 * of discs and other names. Earlier players choose first. A name with no free place is left out.
 */
export function placeLabels(players, { size, radius, height, widthOf }) {
  const taken = players.map(({ x, y }) => ({
    x: x - radius,
    y: y - radius,
    width: 2 * radius,
    height: 2 * radius,
  }));
  const labels = [];
  for (const player of players) {
    const width = widthOf(player.name);
    const reach = radius + GAP + 1;
    const centered = Math.min(Math.max(player.x - width / 2, GAP), size - width - GAP);
    const level = player.y - height / 2;
    const box = [
      [centered, player.y - reach - height],
      [centered, player.y + reach],
      [player.x + reach, level],
      [player.x - reach - width, level],
    ]
      .map(([x, y]) => ({ x, y, width, height }))
      .filter(({ x, y }) => x >= 0 && y >= 0 && x + width <= size && y + height <= size)
      .find((place) => !taken.some((other) => overlap(place, other)));
    if (box === undefined) continue;
    taken.push(box);
    labels.push({ ...box, player });
  }
  return labels;
}
