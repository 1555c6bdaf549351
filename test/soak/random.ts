// Seeded choices. Each story and each fault forks its own, so that timing cannot change what any other one draws.
import { createHash } from "node:crypto";

export type Random = ReturnType<typeof seeded>;

export function seeded(seed: string) {
  let draws = 0;
  const fraction = () => createHash("sha256").update(`${seed}#${draws++}`).digest().readUInt32BE() / 2 ** 32;
  /** Both ends included. */
  const between = (least: number, most: number) => least + Math.floor(fraction() * (most - least + 1));
  return {
    between,
    chance: (share: number) => fraction() < share,
    pick: <T>(items: readonly T[]): T => items[between(0, items.length - 1)],
    shuffle: <T>(items: readonly T[]): T[] =>
      items
        .map((item) => ({ item, place: fraction() }))
        .sort((a, b) => a.place - b.place)
        .map(({ item }) => item),
    fork: (name: string | number) => seeded(`${seed}/${name}`),
  };
}
