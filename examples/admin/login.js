import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Template, hashPassword } from "lacewing-ts/site";
import { replaceFile } from "../storage.js";

const read = (name) => readFileSync(new URL(name, import.meta.url), "utf8");
const template = new Template(read("login.mustache"), {
  partials: { styles: read("public/base.css") },
});

export const loginPage = (form) => template.render(form);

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
