// The report's map. It comes after report_tables.js, and users' text is only ever a text node.
"use strict";

const SEA = [207, 227, 240];
const SEA_CODE = 1;
const GROUND = [217, 217, 217];
const HATCH = [40, 44, 50];

// Undoes `_raster` of report.py.
async function unpackRaster(raster) {
  if (!raster?.codes) return;
  const bytes = new Uint8Array(await (await unpack(raster.codes)).arrayBuffer());
  const count = bytes.length / 2;
  raster.codes = new Uint16Array(count);
  for (let i = 0, code = 0; i < count; i++) {
    raster.codes[i] = code = (code + bytes[i] + 256 * bytes[count + i]) & 0xffff;
  }
}

function swatch(background, className = "") {
  const made = Object.assign(element("i"), { className });
  made.style.background = background;
  return made;
}

// As `figure` of core/report.py.
function figure(value, largest) {
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(largest || 1000)), 0), 6);
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", digits);
}

function describe(value, band) {
  if (value === null) return "no value";
  if (band.classes.length) return band.classes[Math.round(value) - 1];
  return `${number(value, band)} ${band.unit}`.trim();
}

function number(value, band) {
  const turned = band.unit === "degrees" ? (value + 360) % 360 : value;
  return figure(turned, Math.max(...band.ends.map(Math.abs)));
}

function colour(value, band) {
  band.stops ??= band.colours.map((hex) => hex.match(/../g).map((pair) => parseInt(pair, 16)));
  const [low, high] = band.ends;
  const last = band.stops.length - 1;
  const place = last * Math.min(Math.max((value - low) / (high - low), 0), 1);
  const [from, to] = [band.stops[Math.floor(place)], band.stops[Math.ceil(place)]];
  return from.map((part, i) => part + (place % 1) * (to[i] - part));
}

function valueOf(code, band) {
  return code ? band.low + (code - 1) * band.size : null;
}

function codeAt(raster, [row, col]) {
  return raster.codes[Math.floor(row / raster.step) * raster.width + Math.floor(col / raster.step)];
}

class Viewer {
  // The rows of the `table` are the marks, in their order.
  constructor(data, table) {
    this.data = data;
    this.table = table;
    this.selector = document.getElementById("band");
    const plane = { crs: L.CRS.Simple, minZoom: -30, zoomSnap: 0.25 };
    this.map = L.map("map", { ...plane, preferCanvas: true, attributionControl: false });
    this.map.fitBounds(data.bounds, { animate: false });
    this.map.setMinZoom(this.map.getZoom() - 1);
    this.map.setMaxZoom(Math.max(Math.ceil(Math.log2(128 / data.cell)), this.map.getZoom() + 6));
    const label = Object.assign(element("div", data.crs), { className: "leaflet-control-attribution" });
    Object.assign(L.control({ position: "topright" }), { onAdd: () => label }).addTo(this.map);
    if (data.island) this.map.getContainer().style.background = `rgb(${SEA})`;
    L.control.scale({ imperial: false }).addTo(this.map);
    this.map.on("click", (event) => this.query(event.latlng));
    this.map.getContainer().addEventListener("keydown", (event) => this.answerKey(event));
    this.fillSelector();
    const Cells = L.GridLayer.extend({ createTile: (corner) => this.drawTile(corner) });
    this.cells = new Cells({ minZoom: -40, maxZoom: 40 }).addTo(this.map);
    this.addOverlay();
    this.marks = data.marks ? this.addMarks(data.marks) : [];
    this.show();
  }

  get band() {
    return this.data.bands[this.selector.value];
  }

  fillSelector() {
    let group;
    this.data.bands.forEach((band, index) => {
      if (group?.label !== band.group) {
        group = Object.assign(element("optgroup"), { label: band.group });
        this.selector.append(group);
      }
      group.append(new Option(band.caption, index));
    });
    this.selector.addEventListener("change", () => this.show());
  }

  // The row and column at a place of the map; null off the grid.
  cellAt(x, y) {
    const [a, b, c, d, e, f] = this.data.toCells;
    const [row, col] = [d * x + e * y + f, a * x + b * y + c];
    const [rows, cols] = this.data.shape;
    return row >= 0 && row < rows && col >= 0 && col < cols ? [row, col] : null;
  }

  // A coarse band takes its coast from the first band, and there its value from a neighbour.
  codeOf(band, cell) {
    const [first] = this.data.bands;
    if (!band.codes) return 0;
    if (band.step === first.step) return codeAt(band, cell);
    if (!codeAt(first, cell)) return 0;
    const [row, col] = cell;
    const right = Math.min(col + band.step, this.data.shape[1] - 1);
    const below = Math.min(row + band.step, this.data.shape[0] - 1);
    const at = (...near) => codeAt(band, near);
    return at(row, col) || at(row, right) || at(below, col) || at(below, right);
  }

  drawTile(corner) {
    const tile = Object.assign(element("canvas"), { width: 256, height: 256 });
    const image = new ImageData(256, 256);
    const { band, data: { shade, excluded } } = this;
    const metres = 2 ** -corner.z;
    band.palette ??= [GROUND];
    for (let i = 0; i < 256 * 256; i++) {
      const [x, y] = [256 * corner.x + (i % 256) + 0.5, 256 * corner.y + (i >> 8) + 0.5];
      const cell = this.cellAt(x * metres, -y * metres);
      const ground = cell && codeAt(shade, cell);
      if (!ground) continue;
      const code = this.codeOf(band, cell);
      const isSea = ground === SEA_CODE && !code;
      const isHatched = this.hatches && (x + y) % 8 === 0 && !band.classes.length && codeAt(excluded, cell);
      const rgb = isSea ? SEA : isHatched ? HATCH : (band.palette[code] ??= colour(valueOf(code, band), band));
      const light = ground === SEA_CODE ? 1 : 0.72 + (0.28 * ground) / shade.level;
      for (let k = 0; k < 3; k++) image.data[4 * i + k] = rgb[k] * light;
      image.data[4 * i + 3] = 255;
    }
    tile.getContext("2d").putImageData(image, 0, 0);
    return tile;
  }

  // Excluded land and lines, each with a box that hides it.
  addOverlay() {
    const addKey = (background, name, toggle) => {
      const box = Object.assign(element("input"), { type: "checkbox", checked: true });
      box.addEventListener("change", () => toggle(box.checked));
      document.getElementById("keys").append(element("label", box, " ", swatch(background), ` ${name}`));
    };
    if ((this.hatches = Boolean(this.data.excluded))) {
      addKey(`repeating-linear-gradient(-45deg, rgb(${HATCH}) 0 1px, white 1px 5px)`, "Excluded land", (on) => {
        this.hatches = on;
        this.cells.redraw();
      });
    }
    for (const { name, colour: color, shape } of this.data.lines) {
      const layer = L.layerGroup([["white", 4.5], [color, 2.5]].map(([color, weight]) => {
        const style = { color, weight, fill: false, interactive: false };
        return L.geoJSON(shape, { ...style, pointToLayer: (_, at) => L.circleMarker(at, { ...style, radius: 4 }) });
      })).addTo(this.map);
      const stripe = `linear-gradient(white 35%, ${color} 35% 65%, white 65%)`;
      addKey(stripe, name, (on) => (on ? layer.addTo(this.map) : layer.remove()));
    }
  }

  addMarks({ shapes, anchors, labels }) {
    const outline = { color: "#00c2ff", weight: shapes.length > 500 ? 0.7 : 1.5, fillOpacity: 0 };
    const dot = { radius: shapes.length > 200 ? 4 : 7, color: "#22262b", weight: 1, fillOpacity: 1 };
    const layers = shapes.map((shape, row) => {
      if (!shape) return null;
      const pointToLayer = (_, place) => L.circleMarker(place, dot);
      const layer = L.GeoJSON.geometryToLayer(shape, { pointToLayer, ...outline }).addTo(this.map);
      return layer.on("click", (event) => this.queryMark(event, row));
    });
    for (const [row, text] of labels) {
      const icon = L.divIcon({ className: "badge", html: element("span", text), iconSize: [22, 22] });
      L.marker(anchors[row], { icon, keyboard: false, zIndexOffset: 1000 * (shapes.length - row) })
        .addTo(this.map)
        .on("click", (event) => this.queryMark(event, row));
    }
    const { table } = this;
    if (!table) return layers;
    table.decorate = (line, row) => {
      if (!layers[row]) return;
      line.className = "linked";
      const cell = line.cells[table.names.indexOf("name")];
      cell.replaceChildren(this.linkTo(row, cell.textContent));
      line.addEventListener("click", (event) => event.target.closest("a") || cell.firstChild.click());
    };
    table.lines.forEach(table.decorate);
    const hint = Object.assign(element("span", " A name leads to its place on the map."), { className: "to-map" });
    table.table.closest("section").querySelector(".remark").append(hint);
    for (const chapter of document.querySelectorAll(".chapter")) {
      const link = this.linkTo(Number(chapter.dataset.row), "Show it on the map.");
      chapter.querySelector(".finding").append(" ", Object.assign(link, { className: "to-map" }));
    }
    return layers;
  }

  linkTo(row, text) {
    const link = Object.assign(element("a", text), { href: "#map", title: "Show on the map" });
    link.addEventListener("click", (event) => {
      event.preventDefault();
      this.goTo(row);
      this.focusPopup(link);
    });
    return link;
  }

  goTo(row) {
    const layer = this.marks[row];
    if (layer.getBounds) this.map.fitBounds(layer.getBounds().pad(2), { animate: false });
    else this.map.panTo(layer.getLatLng(), { animate: false });
    this.map.getContainer().scrollIntoView({ block: "center" });
    this.query(L.latLng(this.data.marks.anchors[row]), row);
  }

  // The arrows then scroll the popup, and Escape leads back to its `origin`.
  focusPopup(origin) {
    this.origin = origin;
    if (this.popup?.isOpen()) this.popup.getContent().focus({ preventScroll: true });
  }

  answerKey({ key, target }) {
    const box = this.map.getContainer();
    if (key === "Enter" && target === box) {
      this.query(this.map.getCenter());
      this.focusPopup(box);
    } else if (key === "Escape" && target !== box) {
      this.map.closePopup();
      (this.origin ?? box).focus();
    }
  }

  show() {
    const { band, data } = this;
    this.cells.redraw();
    this.marks.forEach((layer, row) => {
      if (!layer?.getRadius) return;
      const value = data.marks.values[row][this.selector.value];
      layer.setStyle({ fillColor: `rgb(${value === null ? GROUND : colour(value, band)})` });
    });
    const classes = band.classes.map((name, n) => element("span", swatch(`#${band.colours[n]}`), ` ${name}`));
    document.getElementById("legend").replaceChildren(...(classes.length ? classes : this.scale()));
    const size = (band.step * data.cell).toLocaleString("en", { maximumSignificantDigits: 2 });
    document.getElementById("detail").textContent =
      band.codes && band.step > 1 ? `This layer shows one cell in every ${size} m; its GeoTIFF has all.` : "";
    if (this.popup?.isOpen()) this.query(...this.asked);
  }

  // The ramp between its two ends, and how far the values go beyond those.
  scale() {
    const { band } = this;
    if (band.extremes[0] === band.extremes[1]) {
      const only = swatch(`rgb(${colour(band.extremes[0], band)})`);
      return [element("span", only, ` ${describe(band.extremes[0], band)}`)];
    }
    const [low, high, least, most] = [...band.ends, ...band.extremes].map((value) => number(value, band));
    const below = band.extremes[0] < band.ends[0] && least !== low;
    const above = band.extremes[1] > band.ends[1] && most !== high;
    const ramp = swatch(`linear-gradient(to right, #${band.colours.join(", #")})`, "ramp");
    const ends = [`${below ? "≤ " : ""}${low}`, `${above ? "≥ " : ""}${high} ${band.unit}`];
    const scale = element("span", element("span", ends[0]), ramp, element("span", ends[1]));
    const clipped = element("span", `The scale is clipped: values run from ${least} to ${most}.`);
    return [Object.assign(scale, { className: "scale" }), ...(below || above ? [clipped] : [])];
  }

  degreesAt(cell) {
    const last = this.data.degrees[0].length - 1;
    const [row, col] = cell.map((index, axis) => (last * index) / this.data.shape[axis]);
    const [i, j] = [Math.floor(row), Math.floor(col)];
    const along = (nodes) => nodes[j] + (col - j) * (nodes[j + 1] - nodes[j]);
    const [lon, lat] = this.data.degrees.map((n) => along(n[i]) + (row - i) * (along(n[i + 1]) - along(n[i])));
    return `${lat.toFixed(5)}, ${(((lon + 540) % 360) - 180).toFixed(5)}`;
  }

  queryMark(event, row) {
    L.DomEvent.stopPropagation(event);
    this.query(this.marks[row].getLatLng?.() ?? event.latlng, row);
  }

  // A mark's figures for the chosen period; under another layer, for the whole run.
  factsOf(row) {
    const { bands, marks } = this.data;
    const period = this.selector.value < marks.values[row].length ? Number(this.selector.value) : 0;
    const { caption } = bands[period];
    const cell = (name) => this.table.rows[row][this.table.names.indexOf(name)];
    const facts = [[caption, describe(marks.values[row][period], bands[period])]];
    for (const { title, unit, values } of marks.series) {
      const value = values[row][period];
      facts.push([`${title}, ${caption}`, value === null ? "" : `${figure(value, value)} ${unit}`]);
    }
    if (!period) facts.push(...marks.whole.map((name) => [name, cell(name)]));
    return [...facts, ...marks.fixed.map((name) => [name, cell(name)])].filter(([, text]) => text);
  }

  query(place, row = null) {
    const { band, data: { bands, marks, shade } } = this;
    const cell = this.cellAt(place.lng, place.lat);
    const facts = row === null ? [] : this.factsOf(row);
    const read = (one) => valueOf(this.codeOf(one, cell), one);
    if (cell && band.codes) {
      const isSea = read(band) === null && codeAt(shade, cell) === SEA_CODE;
      const isOwn = row !== null && band.group === bands[0].group;
      const fact = [isOwn ? "This cell" : band.caption, isSea ? "sea" : describe(read(band), band)];
      facts.splice(isOwn ? facts.length : 0, 0, fact);
      const land = bands.find((one) => one.classes.length);
      if (land && land !== band && !isSea && row === null) facts.push([land.caption, describe(read(land), land)]);
    }
    if (cell) facts.push(["Latitude, longitude", this.degreesAt(cell)]);
    if (!facts.length) return;
    const list = element("dl", ...facts.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
    const content = element("div", row === null ? "" : element("strong", marks.names[row]), list);
    const chapter = document.querySelector(`.chapter[data-row="${row}"]`);
    if (chapter) list.before(" · ", Object.assign(element("a", "its page"), { href: `#${chapter.id}` }));
    content.tabIndex = 0;
    this.asked = [place, row];
    // It stays within the map, and on a narrow one below the buttons that zoom.
    const { x, y } = this.map.getSize();
    const width = Math.min(x - 50, 300);
    const room = { minWidth: width, maxWidth: width, maxHeight: y - 170, autoPanPaddingTopLeft: [5, 80] };
    this.popup = L.popup(room).setLatLng(place).setContent(content).openOn(this.map);
  }
}

(async () => {
  const data = await (await unpack(document.getElementById("data").textContent)).json();
  await Promise.all([data.shade, data.excluded, ...data.bands].map(unpackRaster));
  const table = (await tables).find((one) => one.table.classList.contains("leads"));
  document.getElementById("viewer").hidden = false;
  window.viewer = new Viewer(data, table);
})();
