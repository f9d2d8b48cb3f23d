/** Stands for your application: particles that bounce between two walls. It knows of no panel. */
export class Simulation {
  settings = { name: "Particle box", particles: 1000, paused: false };
  bounces = 0;
  #particles = [];

  get particleCount() {
    return this.#particles.length;
  }

  step(deltaMs) {
    const { particles: wanted, paused } = this.settings;
    this.#particles.splice(wanted);
    while (this.#particles.length < wanted) {
      this.#particles.push({ position: Math.random(), speed: (Math.random() - 0.5) / 1000 });
    }
    if (paused) return;
    for (const particle of this.#particles) {
      particle.position += particle.speed * deltaMs;
      if (particle.position >= 0 && particle.position <= 1) continue;
      particle.position = particle.position < 0 ? 0 : 1;
      particle.speed = -particle.speed;
      this.bounces++;
    }
  }
}
