import { existsSync, readFileSync, readdirSync } from "node:fs";
import { join, posix } from "node:path";
import { expect } from "chai";
import * as main from "crosslane";
import * as node from "crosslane/node";
import { ROOT, folderWith, runNode } from "../support/index.js";
import { examplesIn } from "../support/manual.js";

const read = (page) => readFileSync(join(ROOT, page), "utf8");
const docs = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
const examples = readdirSync(join(ROOT, "examples"));
const PAGES = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", ...docs.map((name) => `docs/${name}`)];

/** The page's links within the repository, each with its target's path from the root. */
const linksIn = (page) =>
  [...read(page).matchAll(/\]\(([^):#]*)(?:#([\w-]+))?\)/g)].map(([link, path, anchor]) => ({
    link,
    target: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }));

describe("the manual", () => {
  for (const page of PAGES) {
    for (const [index, { files, output }] of examplesIn(read(page)).entries()) {
      it(`shows the true output of example ${index + 1} of ${page}`, async () => {
        expect(await runNode(["main.js"], { cwd: folderWith(files) })).to.deep.equal({ stdout: output, stderr: "" });
      });
    }
  }

  it("has an example in its README", () => expect(examplesIn(read("README.md"))).to.not.be.empty);

  it("lists every page and every example in its README", () => {
    const paths = [...docs.map((name) => `docs/${name}`), ...examples.map((name) => `examples/${name}`)];
    expect(paths.filter((path) => !read("README.md").includes(`](${path})`))).to.deep.equal([]);
  });

  it("names the package's version in its README and changelog", () => {
    const { version } = JSON.parse(read("package.json"));
    expect(read("README.md")).to.include(`crosslane-${version}.tgz`);
    expect(read("CHANGELOG.md")).to.include(`\n## ${version}\n`);
  });

  it("names only source files that exist in its design page", () => {
    const files = read("docs/design.md").match(/(?<=`)[\w-]+\/[\w-]+\.ts(?=`)/g);
    expect(files.filter((file) => !existsSync(join(ROOT, "lib", file)) && !existsSync(join(ROOT, file)))).to.deep.equal(
      [],
    );
  });

  it("names every export", () => {
    const api = read("docs/api.md");
    expect(Object.keys({ ...main, ...node }).filter((name) => !new RegExp(`\`(new )?${name}\\b`).test(api))).to.be
      .empty;
  });

  it("names every exported type", () => {
    const manual = read("docs/api.md") + read("docs/calls.md");
    const lists = [...(read("lib/index.ts") + read("lib/node.ts")).matchAll(/export type \{(.*?)\}/gs)];
    const types = lists.flatMap(([, names]) => names.match(/\w+/g));
    expect(types).to.include.members(["Wait", "Thread"]);
    expect(types.filter((name) => !new RegExp(`\`${name}[\`<]`).test(manual))).to.deep.equal([]);
  });

  it("has no example that no test runs", () => {
    // compat/ runs the blocks in these folders.
    const named = /^\/\/ ([\w-]+\.js|(jest|vitest|service|single|typed|page)\/\S+)$/;
    const firstLines = PAGES.flatMap((page) => read(page).match(/(?<=^```[jt]s\n).*/gm) ?? []);
    expect(firstLines.filter((line) => !named.test(line))).to.deep.equal([]);
  });

  it("links only to files that the package ships", () => {
    const shipped = ["README.md", ...JSON.parse(read("package.json")).files];
    const isShipped = (path) => shipped.some((entry) => path === entry || path.startsWith(`${entry}/`));
    const targets = PAGES.flatMap((page) => linksIn(page).map(({ target }) => target));
    expect([...PAGES, ...targets].filter((path) => !isShipped(path))).to.deep.equal([]);
  });

  it("has no broken link", () => {
    const anchorOf = (heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .trim()
        .replaceAll(" ", "-");
    for (const page of PAGES) {
      for (const { link, target, anchor } of linksIn(page)) {
        expect(existsSync(join(ROOT, target)), `${link} in ${page}`).to.be.true;
        if (anchor)
          expect(
            read(target)
              .match(/^#+ .*/gm)
              .map(anchorOf),
            page,
          ).to.include(anchor);
      }
    }
  });
});
