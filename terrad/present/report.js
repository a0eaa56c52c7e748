// The report's map. Users' text reaches the page only as text nodes.
"use strict";

const SEA = [207, 227, 240];
const SEA_CODE = 1;
const GROUND = [217, 217, 217];

async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// Undoes `_raster` of payload.py.
async function unpackRaster(raster) {
  if (!raster.codes) return;
  const bytes = new Uint8Array(await (await unpack(raster.codes)).arrayBuffer());
  const count = bytes.length / 2;
  raster.codes = new Uint16Array(count);
  for (let i = 0, code = 0; i < count; i++) {
    raster.codes[i] = code = (code + bytes[i] + 256 * bytes[count + i]) & 0xffff;
  }
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function swatch(background, className = "") {
  const made = Object.assign(element("i"), { className });
  made.style.background = background;
  return made;
}

// As `figure` of core/report.py.
function figure(value, band) {
  const largest = Math.max(...band.ends.map(Math.abs));
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(largest || 1000)), 0), 6);
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", digits);
}

function describe(value, band) {
  if (value === null) return "no value";
  if (band.classes.length) return band.classes[Math.round(value) - 1];
  return `${figure(band.unit === "degrees" ? (value + 360) % 360 : value, band)} ${band.unit}`;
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
  constructor(data) {
    this.data = data;
    this.selector = document.getElementById("band");
    this.map = L.map("map", { crs: L.CRS.Simple, minZoom: -30, zoomSnap: 0.25, preferCanvas: true });
    this.map.fitBounds(data.bounds, { animate: false });
    this.map.setMinZoom(this.map.getZoom() - 1);
    this.map.setMaxZoom(Math.max(Math.ceil(Math.log2(128 / data.cell)), this.map.getZoom() + 6));
    this.map.attributionControl.setPrefix(false).getContainer().after(this.crsLabel());
    if (data.island) this.map.getContainer().style.background = `rgb(${SEA})`;
    L.control.scale({ imperial: false }).addTo(this.map);
    this.map.on("click", (event) => this.query(event.latlng));
    this.fillSelector();
    const Cells = L.GridLayer.extend({ createTile: (corner) => this.drawTile(corner) });
    this.cells = new Cells({ minZoom: -40, maxZoom: 40 }).addTo(this.map);
    this.marks = data.marks ? this.addMarks(data.marks) : [];
    this.show();
  }

  get band() {
    return this.data.bands[this.selector.value];
  }

  crsLabel() {
    const className = "leaflet-control leaflet-control-attribution";
    return Object.assign(element("div", this.data.crs), { className });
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
    const { band, data: { shade } } = this;
    const metres = 2 ** -corner.z;
    band.palette ??= [GROUND];
    for (let i = 0; i < 256 * 256; i++) {
      const [x, y] = [256 * corner.x + (i % 256) + 0.5, 256 * corner.y + (i >> 8) + 0.5];
      const cell = this.cellAt(x * metres, -y * metres);
      const ground = cell && codeAt(shade, cell);
      if (!ground) continue;
      const code = this.codeOf(band, cell);
      const isSea = ground === SEA_CODE && !code;
      const rgb = isSea ? SEA : (band.palette[code] ??= colour(valueOf(code, band), band));
      const light = ground === SEA_CODE ? 1 : 0.72 + (0.28 * ground) / shade.level;
      for (let k = 0; k < 3; k++) image.data[4 * i + k] = rgb[k] * light;
      image.data[4 * i + 3] = 255;
    }
    tile.getContext("2d").putImageData(image, 0, 0);
    return tile;
  }

  addMarks({ shapes, labels }) {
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
      L.marker(this.centre(layers[row]), { icon, zIndexOffset: 1000 * (shapes.length - row) })
        .addTo(this.map)
        .on("click", (event) => this.queryMark(event, row));
    }
    document.querySelectorAll("table.leads tbody tr").forEach((line, row) => {
      if (!layers[row]) return;
      Object.assign(line, { className: "linked", tabIndex: 0 });
      line.addEventListener("click", () => this.goTo(row));
      line.addEventListener("keydown", (event) => event.key === "Enter" && this.goTo(row));
    });
    return layers;
  }

  centre(layer) {
    return layer.getLatLng?.() ?? layer.getCenter();
  }

  goTo(row) {
    const layer = this.marks[row];
    if (layer.getBounds) this.map.fitBounds(layer.getBounds().pad(2), { animate: false });
    else this.map.panTo(layer.getLatLng(), { animate: false });
    this.map.getContainer().scrollIntoView({ block: "center" });
    this.query(this.centre(layer), row);
  }

  show() {
    const { band, data } = this;
    this.cells.redraw();
    this.marks.forEach((layer, row) => {
      if (!layer?.getRadius) return;
      const value = data.marks.values[row][this.selector.value];
      layer.setStyle({ fillColor: `rgb(${value === null ? GROUND : colour(value, band)})` });
    });
    const ramp = swatch(`linear-gradient(to right, #${band.colours.join(", #")})`, "ramp");
    document.getElementById("legend").replaceChildren(
      ...(band.classes.length
        ? band.classes.map((name, n) => element("span", swatch(`#${band.colours[n]}`), ` ${name}`))
        : [describe(band.ends[0], band), ramp, describe(band.ends[1], band)]),
    );
    const size = (band.step * data.cell).toLocaleString("en", { maximumSignificantDigits: 2 });
    document.getElementById("detail").textContent =
      band.codes && band.step > 1 ? `This layer shows one cell in every ${size} m; its GeoTIFF has all.` : "";
    if (this.popup?.isOpen()) this.query(...this.asked);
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

  query(place, row = null) {
    const { band, data: { marks, shade } } = this;
    const cell = this.cellAt(place.lng, place.lat);
    const facts = [];
    const own = row === null ? undefined : marks.values[row][this.selector.value];
    if (own !== undefined) facts.push([band.caption, describe(own, band)]);
    if (cell && band.codes) {
      const value = valueOf(this.codeOf(band, cell), band);
      const isSea = value === null && codeAt(shade, cell) === SEA_CODE;
      facts.push([own === undefined ? band.caption : "This cell", isSea ? "sea" : describe(value, band)]);
    }
    if (row !== null) facts.push(...marks.fields.map(([heading, texts]) => [heading, texts[row]]));
    if (cell) facts.push(["Latitude, longitude", this.degreesAt(cell)]);
    if (!facts.length) return;
    const list = element("dl", ...facts.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
    const content = element("div", row === null ? "" : element("strong", marks.names[row]), list);
    this.asked = [place, row];
    this.popup = L.popup({ maxWidth: 380, maxHeight: 280 }).setLatLng(place).setContent(content).openOn(this.map);
  }
}

(async () => {
  const data = await (await unpack(document.getElementById("data").textContent)).json();
  await Promise.all([data.shade, ...data.bands].map(unpackRaster));
  document.getElementById("viewer").hidden = false;
  window.viewer = new Viewer(data);
})();
