import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect } from "chai";
import ts from "typescript";
import { ROOT } from "../support/processes.js";
import { copyProject, npm } from "../support/project-copy.js";
import { headingsIn, PAGES, proseIn, read } from "./manual.js";

const codesIn = (text) => [...new Set(text.match(/\bLW_[A-Z_]+/g))];

/** As GitHub makes it. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

function linksOf(page) {
  return [...proseIn(read(page)).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => {
    const [path, anchor] = link.split("#");
    return { page, link, anchor, file: path ? posix.join(posix.dirname(page), path) : page };
  });
}

/** Every name that typings/ declares, and the members of each: `{ owner, name, documented }`. */
function publicNames() {
  const within = (nodes, owner) =>
    nodes.flatMap((node) => {
      const named = ts.isVariableStatement(node) ? node.declarationList.declarations[0] : node;
      if (named.name === undefined || ts.isPrivateIdentifier(named.name)) return [];
      const name = named.name.getText();
      // Overloads, and a namespace with its function, are one name.
      const twins = nodes.filter((other) => other === node || other.name?.getText() === name);
      const documented = twins.some((twin) => twin.jsDoc?.some(({ comment }) => comment));
      const members = node.members ?? node.body?.statements ?? [];
      return [{ owner, name, documented }, ...within(members, name)];
    });
  return readdirSync(join(ROOT, "typings")).flatMap((file) => {
    const source = ts.createSourceFile(file, read("typings", file), ts.ScriptTarget.Latest, true);
    return within(source.statements, file);
  });
}

const label = ({ owner, name }) => `${owner}: ${name}`;

describe("The manual", () => {
  it("lists exactly the error codes that the source has", () => {
    const files = readdirSync(join(ROOT, "src"), { recursive: true });
    const source = files.filter((file) => /\.c?ts$/.test(file)).map((file) => read("src", file));
    expect(codesIn(read("docs/reference/errors.md"))).to.have.members(codesIn(source.join("\n")));
  });

  it("names every option of the typings, outside its samples", () => {
    const spans = PAGES.flatMap((page) => proseIn(read(page)).match(/``.+?``|`[^`]+`/g) ?? []);
    const words = new Set(spans.join(" ").match(/\w+/g));
    const options = publicNames().filter(({ owner }) => /(Options|Limits)$/.test(owner));
    expect(options).to.have.length.above(100);
    expect(options.filter(({ name }) => !words.has(name)).map(label)).to.deep.equal([]);
  });

  it("has no link to a missing file or heading", () => {
    const isBroken = ({ file, anchor }) =>
      !existsSync(join(ROOT, file)) ||
      (anchor !== undefined && !headingsIn(read(file)).map(anchorOf).includes(anchor));
    const others = ["CHANGELOG.md", "bench/README.md", "docs/images/README.md"];
    const broken = [...PAGES, ...others].flatMap(linksOf).filter(isBroken);
    expect(broken.map(({ page, link }) => `${page}: ${link}`)).to.deep.equal([]);
  });

  it("has every page in the README, or in the index of the reference that it links", () => {
    const [readme, index] = ["README.md", "docs/reference/README.md"].map(linksOf);
    const linked = [...readme, ...index].map(({ file }) => file);
    expect(["README.md", ...linked]).to.include.members(PAGES);
  });

  it("names every folder of the source in its architecture, and no path that is missing", () => {
    const named = [...read("docs/architecture.md").matchAll(/`([\w/-]+(?:\/|\.ts))`/g)].map(
      ([, path]) => path,
    );
    expect(named.filter((path) => !existsSync(join(ROOT, "src", path)))).to.deep.equal([]);
    const foldersIn = (parent) =>
      readdirSync(join(ROOT, "src", parent), { withFileTypes: true })
        .filter((entry) => entry.isDirectory())
        .map(({ name }) => `${parent}${name}/`);
    expect(named).to.include.members(foldersIn("").flatMap((top) => [top, ...foldersIn(top)]));
  });

  it("describes every example", () => {
    const text = read("docs/examples.md");
    const missing = readdirSync(join(ROOT, "examples"))
      .filter((name) => existsSync(join(ROOT, "examples", name, "main.js")))
      .filter((name) => !text.includes(`\n## ${name}\n`) && !text.includes(`\n| \`${name}\``));
    expect(missing).to.deep.equal([]);
  });
});

describe("The packed package", () => {
  let files;

  before(async function () {
    this.timeout(60_000);
    // npm 10 runs `prepare` despite --ignore-scripts, which would rebuild lib under other tests.
    const copy = await copyProject(this);
    const manifest = { ...JSON.parse(read("package.json")), scripts: {} };
    writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
    const [packed] = JSON.parse(await npm(copy, "pack", "--dry-run", "--json"));
    files = packed.files.map(({ path }) => path);
  });

  it("holds every page of the manual, and no image", () => {
    const manual = files.filter((file) => file === "README.md" || file.startsWith("docs/"));
    expect(manual).to.have.members(PAGES);
  });

  it("has no link to a file or folder that it leaves out", () => {
    const isPacked = ({ file }) =>
      files.some((each) => each === file || each.startsWith(`${file}/`));
    const links = files.filter((file) => file.endsWith(".md")).flatMap(linksOf);
    expect(links).to.have.length.above(100);
    const broken = links.filter((link) => !isPacked(link));
    expect(broken.map(({ page, link }) => `${page}: ${link}`)).to.deep.equal([]);
  });
});

describe("The typings", () => {
  it("have a doc comment for every public name", () => {
    const names = publicNames();
    expect(names).to.have.length.above(500);
    expect(names.filter(({ documented }) => !documented).map(label)).to.deep.equal([]);
  });
});
