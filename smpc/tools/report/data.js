"use strict";
// The embedded data, and small helpers. Text from the log only ever reaches the page through textContent or a canvas.

const GREEN = "#1b7f5c", GREY = "#7a7d76", RED = "#c2364b";
const PALETTE = ["#d9730d", "#3b6fd1", "#a23fb0", "#8a6d1d", "#0f8b9c", "#c2364b"];
const STATE_COLOURS = { engaged: GREEN, disengaged: "#9aa3b0", fallback: RED, stopped: "#7d2231" };
const byId = (id) => document.getElementById(id);

async function unpack(element) {
  const text = atob(element.textContent), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function loadDrive() {
  const pieces = await Promise.all([...document.querySelectorAll("script.series")].map(unpack));
  const sceneElements = document.querySelectorAll("script.scenes"), perPiece = pieces[0].ticks.length;
  const cache = new Map();
  return {
    facts: await unpack(document.querySelector("script.facts")),
    ticks: pieces.flatMap((piece) => piece.ticks),
    marks: pieces.flatMap((piece) => piece.marks),
    async sceneAt(index) {
      const piece = Math.floor(index / perPiece);
      if (!cache.has(piece)) cache.set(piece, unpack(sceneElements[piece]));
      const scenes = cache.get(piece);
      if (cache.size > 4) cache.delete(cache.keys().next().value);
      return (await scenes)[index % perPiece];
    },
  };
}

function indexAt(ticks, time) {
  let low = 0, high = ticks.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ticks[middle].t < time) low = middle + 1; else high = middle;
  }
  return low;
}

function make(tag, text, parent) {
  const element = document.createElement(tag);
  element.textContent = text;
  return parent.appendChild(element);
}

function addRow(table, cells, tag = "td") {
  const row = make("tr", "", table);
  for (const cell of cells) make(tag, cell, row);
  return row;
}

function sizedContext(canvas) {
  const ratio = window.devicePixelRatio || 1, width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = Math.max(width * ratio, 1); // an empty canvas cannot be copied
  canvas.height = Math.max(height * ratio, 1);
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.scale(ratio, ratio);
  context.font = "11px system-ui, sans-serif";
  return [context, width, height];
}
