import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { hashPassword } from "lacewing-ts/site";
import { replaceFile } from "../storage.js";

/** The password file's path. The first start makes it, with a password that is shown only then. */
export function passwordFileIn(folder) {
  const file = join(folder, "passwords");
  if (!existsSync(file)) {
    const password = randomBytes(15).toString("base64url");
    replaceFile(file, `admin:${hashPassword(password)}\n`);
    console.log(`Name: admin\nPassword: ${password}`);
    console.log(`It is not shown again. For a new one, delete ${file} and restart.`);
  }
  return file;
}
