// What the other scripts share. Cards and charts arrive as HTML, escaped by the templates; every other text
// is set through textContent.
"use strict";

const $ = (selector, root = document) => root.querySelector(selector);
const readJson = (id) => JSON.parse(document.getElementById(id).textContent);

const about = readJson("about");
const rows = readJson("rows"); // worst first: a row's index is its rank
const at = Object.fromEntries(about.columns.map((name, index) => [name, index]));
const label = (name) => (Object.hasOwn(about.labels, name) ? about.labels[name] : name.replaceAll("_", " "));
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

// The editing scripts, which an owner's copy lacks, add to these lists of functions.
const hooks = { card: [], module: [], cell: [], frame: [], outlines: [] };
const runHooks = (name, ...values) => Promise.all(hooks[name].map((hook) => hook(...values)));

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const parse = (html) => make("template", { innerHTML: html }).content;
const isTyping = (event) => event.target.matches("input:not([type=checkbox]), select, textarea");

// Details and frames come in parts: inside the page where they fit, else as scripts in a folder beside it.

const MAX_PARTS_HELD = 64; // more than a page of cards can need
const FOLDER_MISSING = `For its picture, keep the folder ${about.partFolder} beside this page.`;
const parts = new Map();
const arrived = new Map();
window.plmlPart = (name, content) => arrived.set(name, content);

function fetchPart(name) {
  if (document.getElementById(name)) return Promise.resolve(readJson(name));
  return new Promise((resolve) => {
    const done = (event) => {
      resolve(arrived.get(name));
      arrived.delete(name);
      event.target.remove();
    };
    document.head.append(make("script", { src: `${about.partFolder}/${name}.js`, onload: done, onerror: done }));
  });
}

function loadPart(name) {
  if (!parts.has(name)) parts.set(name, fetchPart(name));
  const part = parts.get(name);
  if (parts.size > MAX_PARTS_HELD) parts.delete(parts.keys().next().value);
  return part;
}

async function detailOf(rank) {
  const number = about.partStarts.findLastIndex((start) => start <= rank);
  return (await loadPart(`part-${number}`))?.[rank - about.partStarts[number]];
}
