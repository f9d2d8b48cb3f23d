import type { FilterOptions, Webserver } from "../../index.js";
import { show } from "../../util/errors.js";
import { withPlace, configError } from "./errors.js";
import { readObtainSection, type CertificateToObtain } from "./obtain.js";
import {
  allowSections,
  allowSettings,
  requiredSetting,
  sectionOf,
  settingOf,
  type Section,
} from "./tree.js";
import { toPath } from "./values.js";

export const DEFAULT_ADDRESS = { localAddress: "127.0.0.1", localPort: 8080 } as const;

export interface Listener {
  readonly where: FilterOptions;
  /** `undefined` if no file gave the address. */
  readonly section?: Section;
}

export interface Listeners {
  readonly plain?: Listener | undefined;
  readonly secure?: Listener | undefined;
  /** The certificates to obtain for `secure`. */
  readonly toObtain?: readonly CertificateToObtain[] | undefined;
  /** The default, used if the file has no `redirect_to_https`. */
  readonly redirectToHttps?: boolean;
}

export function listenersOf(root: Section): Listeners {
  const [plain, secure] = [sectionOf(root, "listener"), sectionOf(root, "tls_listener")];
  if (plain === undefined && secure === undefined) return { plain: { where: DEFAULT_ADDRESS } };
  if (plain !== undefined) allowSettings(plain, []);
  if (secure !== undefined) {
    allowSettings(secure, ["cert", "key", "hsts"]);
    allowSections(secure, ["obtain_certificate"]);
  }
  const toObtain = secure?.sections.map(readObtainSection);
  const [first] = secure?.sections ?? [];
  if (first !== undefined && plain === undefined) {
    const remedy = 'Add "listener *:80", where the authority can verify this server.';
    throw configError(first, `obtain_certificate needs a port for plain HTTP. ${remedy}`);
  }
  return { plain: plain && listenerOf(plain), secure: secure && listenerOf(secure), toObtain };
}

export function loadCertificate(webserver: Webserver, root: Section, listeners: Listeners): void {
  const section = sectionOf(root, "tls_listener");
  if (section === undefined) return;
  const namesFiles = ["cert", "key"].some((name) => settingOf(section, name));
  if (!namesFiles && listeners.toObtain?.length) return;
  const cert = toPath(requiredSetting(section, "cert"));
  const keyFile = toPath(requiredSetting(section, "key"));
  withPlace(section, () => webserver.loadCertificateFile(cert, { keyFile }));
}

export function listen(webserver: Webserver, { plain, secure }: Listeners): void {
  const open = ({ where, section }: Listener, how: "host" | "hostSecure"): unknown =>
    section === undefined ? webserver[how](where) : withPlace(section, () => webserver[how](where));
  if (secure !== undefined) open(secure, "hostSecure");
  if (plain !== undefined) open(plain, "host");
}

function listenerOf(section: Section): Listener {
  const { argument } = section;
  if (/^systemd(?::|$)/.test(argument)) {
    throw configError(section, "Sockets from systemd are not supported. Give ADDRESS:PORT.");
  }
  const [, ipv6, host, port] = /^(?:\[([^\]]+)\]|(\*|[\w.-]+)):(\d{1,5})$/.exec(argument) ?? [];
  if (port === undefined || Number(port) > 65535) {
    const expected = "ADDRESS:PORT, such as localhost:8080, *:80 or [::1]:8080";
    throw configError(section, `${section.name} needs ${expected}; got ${show(argument)}.`);
  }
  // Systems differ in which family "localhost" means.
  const address = host === "localhost" ? DEFAULT_ADDRESS.localAddress : (ipv6 ?? host);
  const localAddress = address === "*" ? undefined : address;
  return { where: { localAddress, localPort: Number(port) }, section };
}
