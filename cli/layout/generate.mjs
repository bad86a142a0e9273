// Prints the linker script that puts the functions which ran in the traces side by side. `scripts/lay-out-code` runs it.
// Usage: node generate.mjs LINK_MAP CALLGRIND_FILE...

import { readFileSync } from "node:fs";

/** Under one prefix, this many bytes that never ran are taken along, or as many as did run. It keeps the script short. */
const SPARE_BYTES = 4096;

/** @typedef {{ files: string, name: string, size: number, ran: boolean }} Section */

/**
 * @param {string[]} traces
 * @returns {Set<string>}
 */
function readFunctions(traces) {
  const text = traces.map((trace) => readFileSync(trace, "utf8")).join("");
  return new Set([...text.matchAll(/^fn=([^'\n]+)/gm)].map(([, name]) => name));
}

/**
 * The code sections in lld's map, named without the hashes that change from build to build.
 * @param {string} map
 * @param {Set<string>} traced
 * @returns {Section[]}
 */
function readSections(map, traced) {
  /** @type {Section[]} */
  const sections = [];
  let current;
  for (const line of readFileSync(map, "utf8").split("\n")) {
    const [, , size, , entry = ""] = line.trim().split(/\s+/);
    const [, file, name] = entry.match(/^(.+):\((.+)\)$/) ?? [];
    if (!name) {
      if (current) current.ran ||= traced.has(entry);
    } else if (name.startsWith(".text")) {
      current = { files: filePattern(file, name), name: namePattern(name), size: parseInt(size, 16), ran: false };
      sections.push(current);
    } else {
      current = undefined;
    }
  }
  return sections;
}

/**
 * A crate's archive or the binary's own object. Assembly has one section a file, so there the member counts.
 * @param {string} file
 * @param {string} section
 */
function filePattern(file, section) {
  const [, archive, member] = file.match(/([^/]+)-[0-9a-f]+\.rlib\((?:[0-9a-f]+-)?(.+)\)$/) ?? [];
  if (archive) return `*/${archive}-*.rlib:*${section === ".text" ? member : ""}`;
  return file.endsWith(".rcgu.o") ? "*/attesta-*.rcgu.o" : `*/${file.split("/").pop()?.replace(/\(.*/, ":*")}`;
}

/** @param {string} name */
function namePattern(name) {
  return name
    .replace(/17h[0-9a-f]{16}E.*/, "17h*")
    .replace(/Cs[0-9A-Za-z]{9,11}_/g, "Cs*_")
    .replace(/aws_lc_[0-9]+_[0-9]+_[0-9]+_/, "aws_lc_*_");
}

/** @param {Section[]} sections */
function bytes(sections) {
  return sections.reduce((sum, section) => sum + section.size, 0);
}

/**
 * Short prefixes that cover all that ran, and little else. A module so takes one pattern, which outlasts changes in it.
 * @param {Section[]} sections those of one crate whose names share their first `depth` characters
 * @param {number} depth
 * @returns {string[]}
 */
function prefixes(sections, depth) {
  const ran = bytes(sections.filter((section) => section.ran));
  if (ran === 0) return [];
  const [{ name }] = sections;
  const endsBetweenWords = !/^[A-Za-z]{2}/.test(name.slice(depth - 1));
  if (endsBetweenWords && bytes(sections) - ran <= Math.max(ran, SPARE_BYTES)) {
    return [`${name.slice(0, depth).replace(/\*$/, "")}*`];
  }
  if (sections.every((section) => section.name === name)) return [name];
  return groupBy(sections, (section) => section.name.charAt(depth)).flatMap((group) => prefixes(group, depth + 1));
}

/**
 * @param {Section[]} sections
 * @param {(section: Section) => string} keyOf
 * @returns {Section[][]} in the order of their keys
 */
function groupBy(sections, keyOf) {
  const groups = new Map();
  for (const section of sections) {
    const key = keyOf(section);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(section);
  }
  return [...groups.keys()].sort().map((key) => groups.get(key));
}

const [map, ...traces] = process.argv.slice(2);
console.log("/* Written by scripts/lay-out-code; docs/performance.md says why. A name that matches nothing does no harm. */");
console.log("SECTIONS { .text.start : {");
for (const sections of groupBy(readSections(map, readFunctions(traces)), (section) => section.files)) {
  const names = prefixes(sections, ".text".length);
  if (names.length > 0) console.log(`${sections[0].files}(${names.join(" ")})`);
}
console.log("} } INSERT BEFORE .text;");
