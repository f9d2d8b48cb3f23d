import { readFileSync } from "node:fs";
import { STATUS_CODES, validateHeaderName, validateHeaderValue } from "node:http";
import type { Request } from "../../index.js";
import type { Site } from "../site.js";
import { Template } from "../template.js";
import { withPlace, configError } from "./errors.js";
import { decode } from "./read.js";
import {
  allowSections,
  refuseArgument,
  sectionOf,
  settingOf,
  type Section,
  type Setting,
} from "./tree.js";
import { toPath } from "./values.js";

const RESERVED =
  /^(?:date|expires|connection|keep-alive|upgrade|trailer|transfer-encoding|content-(?:type|length|encoding|range)|www-authenticate|access-control-allow-.*)$/i;

/** Applies what all replies share: `headers` and `error_template`. */
export function shapeReplies(site: Site, root: Section): void {
  const headers = headersOf(root);
  const template = templateOf(root);
  const addHeaders = (request: Request): void => {
    for (const { name, value } of headers) request.setHeader(name, value);
  };
  if (headers.length > 0) site.filter("/", addHeaders);
  else if (template === undefined) return;

  site.errorPage("*", (request, { data: error }) => {
    // An error discards the headers that were set so far.
    addHeaders(request);
    if (template === undefined) return request.writeError(error);
    const { status, message } = error;
    const view = { status, short_message: STATUS_CODES[status], long_message: message };
    return request.write(template.render(view));
  });
}

function headersOf(root: Section): readonly Setting[] {
  const section = sectionOf(root, "headers");
  if (section === undefined) return [];
  refuseArgument(section);
  allowSections(section, []);
  for (const header of section.settings) {
    if (RESERVED.test(header.name)) {
      throw configError(header, `The header ${header.name} is set for each reply. Remove it here.`);
    }
    withPlace(header, () => {
      validateHeaderName(header.name);
      validateHeaderValue(header.name, header.value);
    });
  }
  return section.settings;
}

function templateOf(root: Section): Template | undefined {
  const setting = settingOf(root, "error_template");
  if (setting === undefined) return undefined;
  const path = toPath(setting);
  return withPlace(setting, () => {
    // Triple braces escape in Lwan and do not in Mustache. A message may hold a client's text.
    const text = decode(readFileSync(path), path).replace(/\{\{\{([^{}]*)\}\}\}/g, "{{$1}}");
    return new Template(text, { name: path });
  });
}
