import { readFileSync } from "node:fs";
import type { ObtainCertificateOptions, Webserver } from "../../index.js";
import { withPlace, type Place } from "./errors.js";
import {
  allowSections,
  allowSettings,
  refuseArgument,
  requiredSetting,
  settingOf,
  type Section,
} from "./tree.js";
import { toBoolean, toList, toPath, wrongValue } from "./values.js";

/** A request for an ACME certificate, from a config file or the command line. */
export interface CertificateToObtain {
  readonly options: ObtainCertificateOptions;
  /** `undefined` if the request came from the command line. */
  readonly section?: Section;
}

/** Reads an `obtain_certificate` section. */
export function readObtainSection(section: Section): CertificateToObtain {
  refuseArgument(section);
  allowSettings(section, ["hosts", "authority", "folder", "agree_to_terms", "email", "ca"]);
  allowSections(section, []);
  const terms = requiredSetting(section, "agree_to_terms");
  if (!toBoolean(terms)) throw wrongValue(terms, "yes, to accept the authority's terms of service");
  const ca = settingOf(section, "ca");
  const options = {
    hosts: toList(requiredSetting(section, "hosts")),
    authority: requiredSetting(section, "authority").value,
    folder: toPath(requiredSetting(section, "folder")),
    agreeToTerms: true,
    email: settingOf(section, "email")?.value,
    ca: ca && withPlace(ca, () => readFileSync(toPath(ca))),
  };
  return { options, section };
}

export function obtain(webserver: Webserver, { options, section }: CertificateToObtain): void {
  const call = (): unknown => webserver.obtainCertificate(options);
  if (section === undefined) call();
  else
    withPlace(
      section,
      call,
      new Map<string, Place>(section.settings.map((one) => [one.name, one])),
    );
}
