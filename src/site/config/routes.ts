import { show } from "../../util/errors.js";
import type { Handler } from "../handler.js";
import { BUILT_IN_MODULES } from "../modules/built-in.js";
import { pages } from "../pages/pages.js";
import type { Site } from "../site.js";
import { BUILT_IN_OPTIONS } from "./built-in-options.js";
import { withPlace, configError, type Place } from "./errors.js";
import { moduleOptions, type ConfigurableModule } from "./module-options.js";
import { allowSections, allowSettings, sectionOf, settingOf, type Section } from "./tree.js";
import { toPath } from "./values.js";

export interface RouteContext {
  readonly site: Site;
  readonly handlers: ReadonlyMap<string, Handler<never>>;
  readonly cacheControl: string | undefined;
}

/** Adds one section of `site`, or of an older file's `listener`. */
export function addRoute(written: Section, context: RouteContext): void {
  if (written.name === "filter") {
    const [, name, argument] = /^(\S+) (.+)$/.exec(written.argument) ?? [];
    if (name === undefined || argument === undefined) {
      throw configError(written, 'Write a filter as "filter NAME /prefix".');
    }
    attach("filter", { ...written, name, argument }, context);
    return;
  }
  const route = written.name === "prefix" ? modernize(written) : written;
  const authorization = sectionOf(route, "authorization");
  const sections = route.sections.filter((section) => section !== authorization);
  attach("mount", { ...route, sections }, context);
  if (authorization !== undefined) authorize(authorization, route.argument, context.site);
}

/** `prefix /x { handler = a }` is `&a /x`, and `prefix /x { module = a }` is `a /x`. */
function modernize(section: Section): Section {
  const [handler, module] = [settingOf(section, "handler"), settingOf(section, "module")];
  const target = handler ?? module;
  if (target === undefined || (handler !== undefined && module !== undefined)) {
    throw configError(section, 'prefix needs exactly one of "handler = NAME" and "module = NAME".');
  }
  return {
    ...section,
    line: target.line,
    name: target === handler ? `&${target.value}` : target.value,
    settings: section.settings.filter((setting) => setting !== target),
  };
}

function attach(how: "mount" | "filter", section: Section, context: RouteContext): void {
  const { name, argument: prefix } = section;
  const { site } = context;
  if (!prefix.startsWith("/")) {
    throw configError(
      section,
      `${show(name)} needs a prefix that begins with /; got ${show(prefix)}.`,
    );
  }
  if (name.startsWith("&")) {
    const handler = handlerOf(name.slice(1), section, context) as Handler<unknown>;
    allowSections(section, []);
    const data = Object.fromEntries(section.settings.map((each) => [each.name, each.value]));
    withPlace(section, () => site[how](prefix, handler, data));
    return;
  }
  const module: ConfigurableModule | undefined = site.module(name);
  // An application's module may have taken a built-in one's name, and has its own options.
  const isBuiltIn = BUILT_IN_MODULES.some(([, builtIn]) => builtIn === module);
  const read = isBuiltIn ? BUILT_IN_OPTIONS.get(name) : undefined;
  // Lets the site throw its error for an unknown module, which lists the known ones.
  if (module === undefined) withPlace(section, () => site[how](prefix, name));
  const { options, places } =
    read?.(section, { ...context, prefix }) ??
    moduleOptions(section, module?.optionTypes, (handler, place) =>
      handlerOf(handler, place, context),
    );
  if (module === pages) options.cacheControl ??= context.cacheControl;
  withPlace(section, () => site[how](prefix, name, options), places);
}

function handlerOf(name: string, place: Place, { handlers }: RouteContext): Handler<never> {
  const handler = handlers.get(name);
  if (handler !== undefined) return handler;
  const known = [...handlers.keys()].join(", ");
  const remedy = known === "" ? "The program gave none." : `There are: ${known}.`;
  throw configError(place, `There is no handler ${show(name)}. ${remedy}`);
}

function authorize(section: Section, prefix: string, site: Site): void {
  if (section.argument !== "basic") {
    throw configError(section, 'The only scheme is basic. Write "authorization basic".');
  }
  allowSettings(section, ["realm", "password_file"]);
  allowSections(section, []);
  const file = settingOf(section, "password_file");
  const options = {
    realm: settingOf(section, "realm")?.value ?? "Lacewing",
    passwordFile: toPath(file ?? { ...section, value: "htpasswd", verbatim: false }),
  };
  withPlace(section, () => site.filter(prefix, "basic_auth", options));
}
