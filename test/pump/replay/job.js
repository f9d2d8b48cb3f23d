export default function roll(sides) {
  if (sides === 0) throw new RangeError("No sides.");
  return { roll: Math.floor(Math.random() * sides), bytes: Uint8Array.of(sides) };
}
