/** Calls `take` with each line's value. Node 26's readline would also split at U+2028 in a string. */
export function onJsonLines(stream, take) {
  let rest = "";
  stream.setEncoding("utf8").on("data", (text) => {
    const lines = text.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    for (const line of lines) take(JSON.parse(line));
  });
}
