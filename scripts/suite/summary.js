// Prints what run-file.js gives: each file's output in one piece, and at the end a summary.

const SLOWEST_SHOWN = 5;

const inSeconds = (seconds) => `${seconds.toFixed(1)} s`;

export const hasFailed = ({ failed, problem }) => failed > 0 || problem !== undefined;

export function printFile(result) {
  const { file, seconds, output } = result;
  console.log(`\n${hasFailed(result) ? "FAILED " : ""}${file} (${inSeconds(seconds)})`);
  console.log(output.replace(/^(?:\n|\p{Cc}\[0m)+/u, "").trimEnd());
}

function printList(heading, lines) {
  if (lines.length > 0)
    console.log(`\n${heading}:\n${lines.map((line) => `  ${line}`).join("\n")}`);
}

export function printSummary(results, seconds) {
  const slowest = results.toSorted((a, b) => b.seconds - a.seconds).slice(0, SLOWEST_SHOWN);
  printList(
    "Slowest files",
    slowest.map(({ file, seconds }) => `${file} (${inSeconds(seconds)})`),
  );
  const skipped = results.flatMap((result) => result.skipped);
  printList("Skipped", skipped);

  for (const { file, problem, details, output } of results.filter(hasFailed)) {
    console.log(`\nFAILED ${file}`);
    // A crash says why at the end of its output.
    console.log(problem === undefined ? details : `${problem}\n${output.slice(-2000)}`);
  }

  const total = (name) => results.reduce((sum, result) => sum + result[name], 0);
  const counts = [
    `${total("passed")} passed`,
    `${total("failed")} failed`,
    `${skipped.length} skipped`,
  ];
  console.log(`\n${counts.join(", ")}, in ${results.length} files and ${inSeconds(seconds)}.`);
  printList(
    "Files that failed",
    results.filter(hasFailed).map(({ file }) => file),
  );
}
