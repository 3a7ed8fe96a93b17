// Draws one budget's placement into matplotlib's frame, as network_plot.py does for a file.
// Names come from users' files, so they only ever reach the page as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { nodes, style, steps, frame } = data;
const everyNode = [...nodes.parent.keys()]; // parents come first
const guessed = new Set(data.guessed);
const ROLES = { cache: "New cache", existing: "Existing cache", server: "Server" };

// These two write numbers as wording.py does.
function amount(value) {
  if (value && (value < 1e-4 || value >= 1e15)) {
    return Number(value.toPrecision(6)).toExponential().replace(/e-(\d)$/, "e-0$1");
  }
  const digits = value >= 1e5 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 6 };
  return value.toLocaleString("en-US", digits);
}

function percent(part, whole) {
  const share = part ? part / whole : 0;
  return share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
}

function shape(parent, tag, attributes = {}) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

// The sites at a step, and for each node its site, the demand that reaches it, and what it answers.
function serve(index) {
  const role = new Map();
  for (const node of data.servers) role.set(node, "server");
  for (const node of data.existing) role.set(node, "existing");
  for (const step of steps.slice(0, index + 1)) {
    for (const node of step.moves) if (!role.delete(node)) role.set(node, "cache");
  }
  const owner = [], server = [];
  for (const node of everyNode) {
    const up = nodes.parent[node];
    owner[node] = role.has(node) ? node : owner[up];
    server[node] = up < 0 ? node : server[up];
  }
  const load = [...nodes.demand], clients = [...nodes.count];
  for (let node = load.length - 1; node >= 0; node--) {
    if (role.has(node)) continue;
    load[nodes.parent[node]] += load[node];
    clients[nodes.parent[node]] += clients[node];
  }
  const served = load.map((demand) => data.hitRatio * demand);
  for (const site of role.keys()) served[server[site]] += (1 - data.hitRatio) * load[site];
  return { role, owner, load, clients, served, colour: (node) => style.colours[nodes.colour[owner[node]]] };
}

const network = byId("network");
const clip = shape(network, "clipPath", { id: "frame" });
shape(clip, "rect", frame);
const layer = shape(network, "g", { "clip-path": "url(#frame)" });
const areas = shape(layer, "image", { ...frame, id: "areas", preserveAspectRatio: "none", opacity: style.shade });
const drawing = shape(layer, "g");
const ring = shape(network, "circle", { class: "ring", r: 0 });
const onCurve = shape(byId("curve"), "circle", { id: "on-curve", class: "ring", r: 7 });

const [zoneRows, zoneColumns] = data.zones.shape;
let areaAt; // for each pixel of the shading, the site that serves it, or -1

function drawAreas({ owner }) {
  const bytes = style.colours.flatMap((hex) => [...hex.match(/\w\w/g).map((part) => parseInt(part, 16)), 255]);
  const tints = new Uint32Array(Uint8Array.from(bytes).buffer);
  const image = new ImageData(zoneColumns, zoneRows), pixels = new Uint32Array(image.data.buffer);
  const area = new Int32Array(pixels.length + zoneColumns).fill(-1);
  for (let k = 0, at = 0, runs = data.zones.runs; k < runs.length; k += 2) {
    area.fill(owner[runs[k]] ?? -1, at, (at += runs[k + 1]));
  }
  for (let k = 0; k < pixels.length; k++) {
    // A blank line parts two areas, whatever their colours.
    const site = area[k];
    if (site >= 0 && site === area[k + 1] && site === area[k + zoneColumns]) pixels[k] = tints[nodes.colour[site]];
  }
  areaAt = area;
  const canvas = Object.assign(document.createElement("canvas"), { width: zoneColumns, height: zoneRows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  areas.setAttribute("href", canvas.toDataURL());
}

// One path for all the nodes that look alike: thousands of elements would make the control lag.
function drawPaths(members, look, outline) {
  const paths = new Map();
  for (const node of members) {
    const key = JSON.stringify(look(node));
    paths.set(key, (paths.get(key) ?? "") + outline(node));
  }
  for (const [key, d] of paths) shape(drawing, "path", { ...JSON.parse(key), d });
}

function marker(node, role, across) {
  const x = nodes.x[node], y = nodes.y[node], r = across / 2, tip = 0.85 * Math.SQRT2 * r;
  if (role === "server") return `M${x - r} ${y - r}h${across}v${across}h${-across}z`;
  if (role === "existing") return `M${x - tip} ${y}l${tip} ${-tip}l${tip} ${tip}l${-tip} ${tip}z`;
  return `M${x - r} ${y}a${r} ${r} 0 1 0 ${across} 0a${r} ${r} 0 1 0 ${-across} 0z`;
}

function drawNetwork({ role, load, colour }, step) {
  drawing.replaceChildren();
  const line = (node) => nodes.line[node], thin = style.relieved;
  const plain = everyNode.filter((node) => !role.has(node)).sort((a, b) => load[a] - load[b]);
  const width = (node) => style.widths[style.heavier.filter((limit) => load[node] > limit).length];
  drawPaths(role.keys(), () => ({ class: "relieved", "stroke-width": thin, "stroke-dasharray": 2 * thin }), line);
  drawPaths(plain, (node) => ({ class: "route", stroke: colour(node), "stroke-width": width(node) }), line);
  if (style.dot) {
    const fill = (node) => (guessed.has(node) ? "white" : colour(node));
    const look = (node) => ({ class: "node", fill: fill(node), stroke: colour(node), "stroke-width": style.dot / 5 });
    drawPaths(plain, look, (node) => marker(node, "node", style.dot));
  }
  for (const kind of Object.keys(ROLES)) {
    const across = kind === "cache" ? step.marker : Math.max(step.marker, 5);
    drawPaths(
      [...role.keys()].filter((node) => role.get(node) === kind),
      (node) => ({ class: `site ${kind}`, fill: colour(node), "stroke-width": across / 8 }),
      (node) => marker(node, kind, across),
    );
  }
  for (const [text, x, y] of step.labels) {
    shape(drawing, "text", { class: "label", x, y, "font-size": style.fontSize }).textContent = text;
  }
}

function circle(node) {
  ring.setAttribute("r", node === undefined ? 0 : 10);
  ring.setAttribute("cx", nodes.x[node] ?? 0);
  ring.setAttribute("cy", nodes.y[node] ?? 0);
}

function listSites({ role, clients, served, colour }) {
  const body = byId("sites").tBodies[0];
  const total = nodes.demand.reduce((sum, demand) => sum + demand);
  body.replaceChildren();
  const rank = (site) => Object.keys(ROLES).indexOf(role.get(site));
  const sites = [...role.keys()].sort((a, b) => rank(a) - rank(b) || served[b] - served[a]);
  for (const site of sites.slice(0, style.mostRows)) {
    const row = body.insertRow(), swatch = document.createElement("span");
    swatch.className = `swatch ${role.get(site)}`;
    swatch.style.background = colour(site);
    row.insertCell().append(swatch, nodes.name[site]);
    row.insertCell().append(ROLES[role.get(site)]);
    for (const textContent of [amount(clients[site]), amount(served[site]), percent(served[site], total)]) {
      Object.assign(row.insertCell(), { textContent, className: "number" });
    }
    row.onpointerenter = () => circle(site);
    row.onpointerleave = () => circle();
  }
}

let shown;

function show(index) {
  const step = steps[index];
  shown = serve(index);
  drawAreas(shown);
  drawNetwork(shown, step);
  listSites(shown);
  forget();
  byId("headline").textContent = step.headline;
  byId("site-count").textContent = step.sites;
  byId("budget")?.setAttribute("aria-valuetext", step.headline);
  for (const element of document.querySelectorAll(".budget")) element.textContent = step.budget;
  document.querySelectorAll("#baselines td.number").forEach((cell, k) => {
    cell.textContent = step.costs.flat()[k];
  });
  onCurve.setAttribute("cx", step.onCurve[0]);
  onCurve.setAttribute("cy", step.onCurve[1]);
}

function forget() {
  byId("tip").hidden = true;
  circle();
}

// Say who serves the node under the pointer, or else the area under it.
function explain(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(network.getScreenCTM().inverse());
  const column = Math.floor(((x - frame.x) / frame.width) * zoneColumns);
  const row = Math.floor(((y - frame.y) / frame.height) * zoneRows);
  let node = column >= 0 && column < zoneColumns ? areaAt[row * zoneColumns + column] ?? -1 : -1;
  let nearest = 6;
  for (const other of style.dot ? everyNode : shown.role.keys()) {
    const distance = Math.hypot(nodes.x[other] - x, nodes.y[other] - y);
    if (distance < nearest) [node, nearest] = [other, distance];
  }
  if (node < 0) return forget();
  const site = shown.owner[node], tip = byId("tip"), box = byId("live").getBoundingClientRect();
  const what = site === node
    ? `${ROLES[shown.role.get(site)]}. Nodes: ${amount(shown.clients[site])}. Demand served: ${amount(shown.served[site])}`
    : `Demand ${amount(nodes.demand[node])}, served by ${nodes.name[site]}`;
  tip.textContent = `${nodes.name[node]}\n${what}${guessed.has(node) ? "\nNo coordinates of its own" : ""}`;
  tip.hidden = false;
  const across = event.clientX - box.left;
  tip.style.left = `${across < box.width / 2 ? across + 14 : across - 14 - tip.offsetWidth}px`;
  tip.style.top = `${event.clientY - box.top + 14}px`;
  circle(site);
}

network.onpointermove = network.onpointerdown = explain;
network.onpointerleave = forget;
const slider = byId("budget");
if (slider) {
  slider.oninput = () => show(slider.valueAsNumber);
  for (const [id, change] of [["fewer", -1], ["more", 1]]) {
    byId(id).onclick = () => {
      slider.stepUp(change);
      slider.oninput();
    };
  }
  byId("control").hidden = false;
}
byId("live").hidden = false;
show(steps.length - 1);
