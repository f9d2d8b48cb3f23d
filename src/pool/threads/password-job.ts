// Runs on a pool's thread.
import { verifyPassword } from "../../shared/passwords/hashing.js";

/** There is no hash when there are no users at all. */
export default function check([password, hash]: [string, string | undefined]): boolean {
  return hash !== undefined && verifyPassword(password, hash);
}
