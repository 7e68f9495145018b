import { readFileSync } from "node:fs";

/** The fenced blocks of one language in a Markdown file of the repository. */
export function codeBlocks(page, language) {
  const text = readFileSync(new URL(`../${page}`, import.meta.url), "utf8");
  return [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)]
    .filter((match) => match[1] === language)
    .map((match) => match[2]);
}

/** The lines that an example's closing comments say it prints. */
export function promisedOutput(code) {
  return (/(?:^\/\/ .*\n)+$(?!\n*\S)/m.exec(code)?.[0] ?? "").replaceAll(/^\/\/ /gm, "");
}
