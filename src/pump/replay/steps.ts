// A game loop's steps, as a recording sees them and as a replay gives them.
import { AsyncContext } from "../../util/async-context.js";
import type { PumpCore } from "../core.js";
import type { Replayer } from "../journal.js";
import type { LateStepReport } from "../loops/late-steps.js";
import type { LoopSettings } from "../loops/options.js";
import type { Step } from "../loops/step.js";

export class JournalledSteps {
  /** For the pacer. Its `onLateStep` only keeps the report, which belongs to the step's own turn. */
  readonly settings: LoopSettings;
  readonly #core: PumpCore;
  readonly #isOver: () => boolean;
  readonly #onLateStep: LoopSettings["onLateStep"];
  readonly #context = new AsyncContext();
  #report: LateStepReport | undefined;

  constructor(core: PumpCore, settings: LoopSettings, isOver: () => boolean) {
    const keep = (report: LateStepReport): unknown => (this.#report = report);
    const isTimed = settings.onLateStep !== undefined && core.replayer === undefined;
    this.settings = { ...settings, onLateStep: isTimed ? keep : undefined };
    this.#core = core;
    this.#isOver = isOver;
    this.#onLateStep = settings.onLateStep;
  }

  /** Call just before a step's body. Returns false if `onLateStep` has ended the loop. */
  begin(step: Step): boolean {
    const report = this.#report;
    this.#report = undefined;
    this.#core.recorder?.stepBegan(step, report);
    if (report === undefined) return true;
    this.#core.errors.runIn(new AsyncContext(this.#context), undefined, this.#onLateStep, report);
    return !this.#isOver();
  }

  /** Runs the recorded ticks up to the next step. Promise callbacks run where they did then. */
  async replay(replayer: Replayer): Promise<Step | undefined> {
    for (let isFirst = true; ; isFirst = false) {
      if (isFirst || replayer.isAfterDrain) await replayer.drain();
      const outcome = this.#replayTurn(replayer);
      if (outcome !== "more") return outcome;
    }
  }

  replayBlocked(replayer: Replayer): Step | undefined {
    for (;;) {
      const outcome = this.#replayTurn(replayer);
      if (outcome !== "more") return outcome;
    }
  }

  #replayTurn(replayer: Replayer): Step | "more" | undefined {
    const { upNext } = replayer;
    if (this.#isOver()) return undefined;
    if (upNext === "step") {
      const { step, report } = replayer.beginStep();
      this.#report = report as LateStepReport | undefined;
      return step;
    }
    if (upNext === "tick") this.#core.tick(Infinity, Infinity);
    else if (upNext === "outside") replayer.deliverOutside();
    else replayer.endTurn();
    return upNext === "tick" || upNext === "outside" ? "more" : undefined;
  }
}
