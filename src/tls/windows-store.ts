import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { LacewingError, show } from "../util/errors.js";
import { assemble, type Identity } from "./identity.js";
import { readPfx } from "./pfx.js";

const TIMEOUT_MS = 30_000;
const NOT_FOUND = 3;
const NOT_EXPORTABLE = 4;

/** The names reach the script through the environment, so they cannot inject code. */
const SCRIPT = `
$ErrorActionPreference = 'Stop'
$ProgressPreference = 'SilentlyContinue'
$x509 = 'System.Security.Cryptography.X509Certificates'
try {
  $location = [System.Security.Cryptography.X509Certificates.StoreLocation]$env:LACEWING_LOCATION
  $store = New-Object "$x509.X509Store" -ArgumentList $env:LACEWING_STORE, $location
  $store.Open('ReadOnly, OpenExistingOnly')
  $name = $env:LACEWING_NAME
  $now = Get-Date
  $leaf = $store.Certificates |
    Where-Object { $_.HasPrivateKey -and
      ($_.GetNameInfo('SimpleName', $false) -eq $name -or $_.DnsNameList.Unicode -contains $name) } |
    Sort-Object { $_.NotBefore -le $now -and $now -le $_.NotAfter }, NotAfter |
    Select-Object -Last 1
  if (-not $leaf) { exit ${NOT_FOUND} }
  $chain = New-Object "$x509.X509Chain"
  $chain.ChainPolicy.RevocationMode = 'NoCheck'
  [void]$chain.Build($leaf)
  $bundle = New-Object "$x509.X509Certificate2Collection"
  [void]$bundle.Add($leaf)
  foreach ($link in @($chain.ChainElements | Select-Object -Skip 1)) {
    [void]$bundle.Import($link.Certificate.RawData)
  }
  try { $pfx = $bundle.Export('Pfx', $env:LACEWING_PASSWORD) } catch { exit ${NOT_EXPORTABLE} }
  [Console]::Out.Write([Convert]::ToBase64String($pfx))
} catch {
  [Console]::Error.Write($_.Exception.Message)
  exit 1
}`;

/** Has PowerShell export the certificate as a PFX, through a pipe and under a one-time password. */
export function loadFromWindowsStore(store: string, name: string, location: string): Identity {
  const password = randomBytes(24).toString("hex");
  // By its full path, since Windows would look in the working directory first.
  const system = join(process.env.SystemRoot ?? "C:\\Windows", "System32");
  const program = join(system, "WindowsPowerShell", "v1.0", "powershell.exe");
  const script = Buffer.from(SCRIPT, "utf16le").toString("base64");
  const env = {
    ...process.env,
    LACEWING_STORE: store,
    LACEWING_NAME: name,
    LACEWING_LOCATION: location,
    LACEWING_PASSWORD: password,
  };
  const { status, stdout, stderr, error } = spawnSync(
    program,
    ["-NoProfile", "-NonInteractive", "-EncodedCommand", script],
    { env, encoding: "utf8", timeout: TIMEOUT_MS, windowsHide: true },
  );

  const origin = `the store ${show(store)} of ${location}`;
  if (status === 0) {
    return assemble(origin, [readPfx(origin, Buffer.from(stdout, "base64"), password)]);
  }
  if (status === NOT_FOUND) {
    const message =
      `No certificate with a private key in ${origin} is for ${show(name)}. ` +
      "Check the name, the store and the location.";
    throw new LacewingError("LW_CERTIFICATE_NOT_FOUND", message);
  }
  const why =
    status === NOT_EXPORTABLE
      ? "its key may not be exported. Import it as exportable, and let this user read the key"
      : `PowerShell failed (${error?.message ?? stderr.trim()}). Check the store's name`;
  const message = `Cannot load ${show(name)} from ${origin}: ${why}; or load a PFX file instead.`;
  throw new LacewingError("LW_CERTIFICATE_STORE", message, { cause: error });
}
