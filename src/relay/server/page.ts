/** What a browser is shown when it is pointed at a relay. */
export const PAGE =
  '<!doctype html><html lang="en"><title>Relay server</title><link rel="icon" href="data:,">' +
  "<p>This is a Lacewing Relay server. Games connect to it; there is nothing here to browse.</p>\n";
