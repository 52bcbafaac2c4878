/* Layers that draw the whole drive on one canvas each: 100,000 Leaflet markers would freeze the page. */

const CanvasLayer = L.Layer.extend({
  initialize(pane, paint) {
    this.options = { pane };
    this.paint = paint;
  },

  onAdd() {
    this.redraw();
  },

  onRemove() {
    this.canvas.remove();
  },

  getEvents() {
    return { moveend: this.redraw };
  },

  redraw() {
    const map = this._map;
    if (!map) return;
    const size = map.getSize();
    const density = Math.max(2, window.devicePixelRatio || 1); // 2 keeps print sharp
    // Always a new canvas: Chromium prints a cleared one as a white sheet over the layers below.
    this.canvas?.remove();
    this.canvas = L.DomUtil.create("canvas", "leaflet-zoom-hide", this.getPane());
    L.DomUtil.setPosition(this.canvas, map.containerPointToLayerPoint([0, 0]));
    this.canvas.width = size.x * density;
    this.canvas.height = size.y * density;
    this.canvas.style.width = `${size.x}px`;
    this.canvas.style.height = `${size.y}px`;
    const pen = this.canvas.getContext("2d");
    pen.scale(density, density);
    pen.lineCap = pen.lineJoin = "round";
    this.paint(pen, size);
  },
});

function unpack(base64, ArrayType) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ArrayType(bytes.buffer);
}

function unpackColumns(species) {
  species.values ??= unpack(species.packedValues, Float32Array);
  species.qualityIndex ??= unpack(species.packedQualities, Uint16Array);
  species.errors ??= unpack(species.packedErrors, Float32Array);
}

/* The spectra that have a position, in time order. `first` to `end` is the part that is shown. */
class Route {
  constructor(map, packed) {
    this.map = map;
    this.latitude = Float64Array.from(unpack(packed.microdegreesNorth, Int32Array), (n) => n / 1e6);
    this.longitude = Float64Array.from(unpack(packed.microdegreesEast, Int32Array), (n) => n / 1e6);
    this.timeMs = unpack(packed.timeMs, Float64Array);
    this.followsOn = unpack(packed.followsOn, Uint8Array);
    this.qualities = packed.qualities;
    this.files = packed.files;
    this.length = this.latitude.length;
    this.worldX = new Float64Array(this.length);
    this.worldY = new Float64Array(this.length);
    for (let i = 0; i < this.length; i++) {
      const point = map.project(this.position(i), 0);
      this.worldX[i] = point.x;
      this.worldY[i] = point.y;
    }
    this.showOnly(0, this.length);
  }

  showOnly(first, end) {
    this.first = first;
    this.end = end;
  }

  position(i) {
    return L.latLng(this.latitude[i], this.longitude[i]);
  }

  quality(i, species) {
    unpackColumns(species);
    return this.qualities[species.qualityIndex[i]];
  }

  /* Dots shrink when a whole site is in view, so that they leave its outlines free. */
  dotRadius() {
    const metresPerPixel = this.map.containerPointToLatLng([0, 0]).distanceTo(this.map.containerPointToLatLng([1, 0]));
    return Math.min(4.8, Math.max(2.6, 12 / metresPerPixel));
  }

  forEachPixel(visit, first = this.first, end = this.end) {
    const scale = 2 ** this.map.getZoom();
    const corner = this.map.getPixelBounds().min;
    for (let i = first; i < end; i++) {
      visit(i, this.worldX[i] * scale - corner.x, this.worldY[i] * scale - corner.y);
    }
  }

  /* One spectrum for each small square of the screen: the one that ranks highest. NaN is left out. */
  topmost(size, cell, rank) {
    const best = new Map();
    this.forEachPixel((i, x, y) => {
      if (x < 0 || y < 0 || x > size.x || y > size.y) return;
      const value = rank(i);
      if (Number.isNaN(value)) return;
      const key = Math.floor(y / cell) * 8192 + Math.floor(x / cell);
      const held = best.get(key);
      if (!held || value > held.value) best.set(key, { i, x, y, value });
    });
    return [...best.values()].sort((a, b) => a.value - b.value);
  }
}

function roadLayer(route) {
  return new CanvasLayer("road", (pen) => {
    let lastX = 0;
    let lastY = 0;
    let drawn = 0;
    pen.strokeStyle = "#8793a0";
    pen.lineWidth = 2;
    route.forEachPixel((i, x, y) => {
      if (route.followsOn[i] && Math.abs(x - lastX) + Math.abs(y - lastY) < 3) return;
      if (route.followsOn[i]) pen.lineTo(x, y);
      if (++drawn % 64 === 0) { // one long path that crosses itself is very slow to stroke
        pen.stroke();
        pen.beginPath();
      }
      pen.moveTo(x, y);
      lastX = x;
      lastY = y;
    }, 0, route.length);
    pen.stroke();
  });
}

function columnLayer(route, species, shades) {
  const layer = new CanvasLayer("columns", (pen, size) => {
    unpackColumns(species);
    layer.spots = route.topmost(size, 3, (i) => species.values[i]);
    const radius = route.dotRadius();
    const disc = ({ x, y }, radius) => {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    };
    pen.fillStyle = "#8793a0";
    for (const spot of layer.spots) disc(spot, radius + 0.7);
    for (const spot of layer.spots) {
      const share = Math.min(1, Math.max(0, (spot.value - species.low) / (species.high - species.low)));
      pen.fillStyle = shades[Math.round(share * (shades.length - 1))];
      disc(spot, radius);
    }
  });
  return layer;
}

function isRejection(quality) {
  return quality !== "ok" && quality !== "not measured"; // the latter is another instrument's spectrum
}

/* Crosses lie under the dots and reach out past them, so a shaded pass can't hide a good one. */
function rejectedLayer(route, shownSpecies) {
  const layer = new CanvasLayer("rejected", (pen, size) => {
    layer.spots = route.topmost(size, 16, (i) => (isRejection(route.quality(i, shownSpecies())) ? 0 : NaN));
    const reach = route.dotRadius() + 3;
    pen.strokeStyle = "#55616e";
    pen.lineWidth = 1.3;
    for (const { x, y } of layer.spots) {
      pen.beginPath();
      for (const side of [-reach, reach]) {
        pen.moveTo(x - reach, y - side);
        pen.lineTo(x + reach, y + side);
      }
      pen.stroke();
    }
  });
  return layer;
}

/* Where the gas is released, with hatching on the ground where the drive can't tell. */
function emissionLayer(map, shownSpecies, shades) {
  return new CanvasLayer("emission", (pen, size) => {
    const emission = shownSpecies().emission;
    if (!emission) return;
    const trace = (ring) => {
      ring.forEach(([longitude, latitude], i) => {
        const { x, y } = map.latLngToContainerPoint([latitude, longitude]);
        pen[i ? "lineTo" : "moveTo"](x, y);
      });
      pen.closePath();
    };
    for (const [ring, share, isResolved] of emission.cells) {
      pen.globalAlpha = isResolved ? 0.85 : 0.4; // elsewhere, the fit's choice of place is a guess
      pen.beginPath();
      trace(ring);
      pen.fillStyle = shades[Math.round(share * (shades.length - 1))];
      pen.fill();
    }
    pen.beginPath();
    emission.unresolved.forEach(trace);
    pen.clip("evenodd");
    pen.globalAlpha = 0.85;
    pen.beginPath();
    for (let x = 0; x < size.x + size.y; x += 7) {
      pen.moveTo(x, 0);
      pen.lineTo(x - size.y, size.y);
    }
    pen.strokeStyle = "#a3aeb9";
    pen.lineWidth = 0.8;
    pen.stroke();
  });
}

/* Lines of latitude and longitude, which place a map that has nothing under it. */
function graticuleLayer(map, coveredBoxes) {
  return new CanvasLayer("graticule", (pen, size) => {
    const view = map.getBounds();
    const covered = [...coveredBoxes()];
    pen.strokeStyle = "rgba(110, 125, 140, .22)";
    pen.fillStyle = "#66727f";
    pen.font = "10px sans-serif";
    const write = (label, x, y) => {
      const box = L.bounds([x, y - 10], [x + pen.measureText(label).width, y + 2]);
      if (!L.bounds([0, 0], size).contains(box) || covered.some((other) => other.overlaps(box))) return;
      pen.fillText(label, x, y);
      covered.push(box);
    };
    const rule = (low, high, pixels, hemispheres, draw) => {
      const rough = ((high - low) * 150) / pixels;
      if (!(rough > 0)) return;
      const power = Math.floor(Math.log10(rough));
      const step = 10 ** power * [1, 2, 5, 10].find((factor) => factor * 10 ** power >= rough * 0.99);
      for (let at = Math.ceil(low / step) * step; at < high; at += step) {
        const degrees = L.Util.wrapNum(at, [-180, 180], true);
        draw(at, `${Math.abs(degrees).toFixed(Math.max(0, -power))}° ${hemispheres[+(degrees < 0)]}`);
      }
    };
    rule(view.getSouth(), view.getNorth(), size.y, "NS", (latitude, label) => {
      const y = Math.round(map.latLngToContainerPoint([latitude, view.getWest()]).y);
      pen.moveTo(0, y);
      pen.lineTo(size.x, y);
      write(label, 4, y - 4);
    });
    rule(view.getWest(), view.getEast(), size.x, "EW", (longitude, label) => {
      const x = Math.round(map.latLngToContainerPoint([view.getSouth(), longitude]).x);
      pen.moveTo(x, 0);
      pen.lineTo(x, size.y);
      write(label, x + 4, 12);
    });
    pen.stroke();
  });
}
