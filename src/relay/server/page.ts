/** The page that a browser gets when it opens a relay's address. */
export const PAGE =
  '<!doctype html><html lang="en"><title>Relay server</title><link rel="icon" href="data:,">' +
  "<p>This is a Lacewing Relay server. Games connect to it; there is nothing here to browse.</p>\n";
