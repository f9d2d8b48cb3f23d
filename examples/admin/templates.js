import { readFileSync } from "node:fs";
import { STATUS_CODES } from "node:http";
import { Template } from "lacewing-ts/site";

const EXPLANATIONS = {
  404: "There is nothing at this address.",
  405: "This address belongs to one of the panel's forms. Use the form.",
  500: "Something went wrong. The application's log says what.",
};

// A visitor who has not logged in may load no file, so these pages have their styles inline.
const read = (name) => readFileSync(new URL(name, import.meta.url), "utf8");
const partials = { styles: read("public/base.css") };
const login = new Template(read("login.mustache"), { partials });
const error = new Template(read("error.mustache"), { partials });

export const loginPage = (form) => login.render(form);

/** A page for a person, and only the message for a script. */
export function errorPage(request, { data: { status, message } }) {
  request.disableCache();
  if (!request.header("accept")?.includes("text/html")) {
    request.setMimeType("text/plain").write(message);
    return;
  }
  const explanation = message === STATUS_CODES[status] ? EXPLANATIONS[status] : message;
  request.write(error.render({ title: `${status} ${STATUS_CODES[status]}`, explanation }));
}
