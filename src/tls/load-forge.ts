import { provideRequire } from "../util/bundled-require.js";
import requireForge from "./forge.cjs";

/** Loads node-forge, also in a bundle, and leaves the application's globals as they were. */
export function loadForge(): ReturnType<typeof requireForge> {
  const withdraw = provideRequire();
  try {
    return requireForge();
  } finally {
    withdraw();
  }
}
