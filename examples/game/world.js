const SIZE = 600;
const PLAYER_RADIUS = 16;
const COIN_RADIUS = 7;
const COINS = 8;
const MAX_PLAYERS = 512;
const MAX_NAME_LENGTH = 16;
const MAX_KEPT_NAMES = 1000;
const THRUST = 1100;
const DRAG = 4;

const clamp = (value) => Math.min(Math.max(value, PLAYER_RADIUS), SIZE - PLAYER_RADIUS);
const distance = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
const place = (random) => ({ x: clamp(random() * SIZE), y: clamp(random() * SIZE) });
const rounded = ({ x, y }) => ({ x: Math.round(x), y: Math.round(y) });

/** The rules: steer, push others aside and collect coins. It knows nothing of the network. */
export class World {
  frame = 0;
  #players = new Set();
  #coins;
  #lastId = 0;
  #scores;
  #random;

  /**
   * `scores` maps names to coins, and is kept up to date. Players with one name share a score.
   * All chance comes from `random`, so a seeded one gives the same match again.
   */
  constructor(scores = new Map(), random = Math.random) {
    this.#scores = scores;
    this.#random = random;
    this.#coins = Array.from({ length: COINS }, () => place(random));
  }

  /** Gives a new player, or `undefined` if the arena is full. `name` may be a peer's. */
  join(name, via) {
    if (this.#players.size >= MAX_PLAYERS) return undefined;
    const id = ++this.#lastId;
    const printable = typeof name === "string" ? name.replace(/\p{C}/gu, "").trim() : "";
    name = [...printable].slice(0, MAX_NAME_LENGTH).join("").trimEnd() || this.#unusedName();
    const player = { id, name, via, ...place(this.#random), vx: 0, vy: 0, ax: 0, ay: 0 };
    this.#players.add(player);
    return player;
  }

  leave(player) {
    this.#players.delete(player);
  }

  /** Takes a direction `{ x, y }`, or a spot to stop at `{ to: { x, y } }`. False if it is neither. */
  steer(player, input) {
    const { x, y } = input.to ?? input;
    if (!Number.isFinite(x) || !Number.isFinite(y)) return false;
    player.goal = input.to ? { x: clamp(x), y: clamp(y) } : undefined;
    if (!player.goal) thrust(player, x, y);
    return true;
  }

  step(seconds) {
    this.frame++;
    const radius = this.#radius();
    for (const player of this.#players) {
      if (player.goal) approach(player);
      player.vx += (player.ax - player.vx * DRAG) * seconds;
      player.vy += (player.ay - player.vy * DRAG) * seconds;
      player.x = clamp(player.x + player.vx * seconds);
      player.y = clamp(player.y + player.vy * seconds);
      for (const other of this.#players) if (other.id < player.id) separate(player, other, radius);
      for (const coin of this.#coins) {
        if (distance(player, coin) > radius + COIN_RADIUS) continue;
        this.#addCoin(player.name);
        Object.assign(coin, place(this.#random));
      }
    }
  }

  snapshot() {
    const players = [...this.#players].map((player) => {
      const { id, name, via, rttMs } = player;
      return { id, name, via, rttMs, score: this.#scores.get(name) ?? 0, ...rounded(player) };
    });
    return { frame: this.frame, radius: this.#radius(), players, coins: this.#coins.map(rounded) };
  }

  /** In a crowd the players shrink, so that there is still room to move. */
  #radius() {
    return Math.min(PLAYER_RADIUS, Math.round(100 / Math.sqrt(this.#players.size)));
  }

  #addCoin(name) {
    const score = (this.#scores.get(name) ?? 0) + 1;
    // Setting it anew moves it to the end, so the first names have gone longest without a coin.
    this.#scores.delete(name);
    this.#scores.set(name, score);
    for (const oldest of this.#scores.keys()) {
      if (this.#scores.size <= MAX_KEPT_NAMES) break;
      if (!this.#isPlaying(oldest)) this.#scores.delete(oldest);
    }
  }

  /** Random, since a count would start again at a restart, and repeat the names of open pages. */
  #unusedName() {
    for (;;) {
      const name = `Player ${100_000 + Math.floor(this.#random() * 900_000)}`;
      if (!this.#scores.has(name) && !this.#isPlaying(name)) return name;
    }
  }

  #isPlaying(name) {
    return [...this.#players].some((player) => player.name === name);
  }
}

/** No value from a peer gives more than full thrust. */
function thrust(player, x, y) {
  const length = Math.max(1, Math.hypot(x, y));
  player.ax = (x / length) * THRUST;
  player.ay = (y / length) * THRUST;
}

/** Aims from where the player would coast to, so that it does not overshoot. */
function approach(player) {
  const { goal, x, y, vx, vy } = player;
  thrust(player, (goal.x - x - vx / DRAG) / 20, (goal.y - y - vy / DRAG) / 20);
}

function separate(a, b, radius) {
  const push = radius - distance(a, b) / 2;
  if (push <= 0) return;
  const angle = Math.atan2(a.y - b.y, a.x - b.x);
  const [dx, dy] = [Math.cos(angle) * push, Math.sin(angle) * push];
  [a.x, a.y] = [clamp(a.x + dx), clamp(a.y + dy)];
  [b.x, b.y] = [clamp(b.x - dx), clamp(b.y - dy)];
}
