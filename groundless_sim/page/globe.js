// The constellation round its central body, in parallel projection on a plain canvas.
// Lengths are in units of the greatest radius, and times in slider steps. globe.py gives the data.

const TEXTURE_PIXELS = 256;
const ORBIT_POINTS = 72;
const STATE_INKS = { silent: "#5a6575", relaying: "#5a6575", withheld: "#f0a030", misleading: "#ff4050" };
const LABEL_RANKS = { "in service": 2, relaying: 3 };

function unpacked(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// From pairs of a step and a sender.
function byStep(pairs) {
  const senders = [];
  for (let at = 0; at < pairs.length; at += 2) (senders[pairs[at]] ??= []).push(pairs[at + 1]);
  return senders;
}

function dot(one, other) {
  return one[0] * other[0] + one[1] * other[1] + one[2] * other[2];
}

async function pixelsOf(address) {
  const image = Object.assign(new Image(), { src: address });
  await image.decode();
  const { width, height } = image;
  const pen = Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
  pen.drawImage(image, 0, 0);
  return pen.getImageData(0, 0, width, height);
}

class Globe {
  static async of(data, open) {
    return new Globe(data, data.land && (await pixelsOf(data.land)), open);
  }

  constructor(data, land, open) {
    Object.assign(this, { data, land, step: data.opening, zoom: 1, isPlaying: false, isInSight: true });
    // The plane is seen from above.
    [this.longitude, this.latitude] = data.isFlat ? [-Math.PI / 2, Math.PI / 2] : [data.facing, 0.4];
    this.bodies = data.bodies.map((body) => ({
      ...body,
      track: unpacked(body.track, Int16Array),
      states: unpacked(body.states, Uint8Array),
      heard: byStep(unpacked(body.heard, Uint16Array)),
    }));
    this.canvas = document.getElementById("globe");
    this.texture = document.createElement("canvas");
    this.texture.width = this.texture.height = TEXTURE_PIXELS;
    this.lastStep = data.times.length - 1;
    this.listen(open);
    this.draw();
    this.play(this.lastStep > 0 && !matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  listen(open) {
    const { canvas } = this;
    this.slider = Object.assign(document.getElementById("slider"), { max: this.lastStep });
    this.slider.oninput = () => {
      this.step = this.slider.valueAsNumber;
      this.play(false);
      this.draw();
    };
    document.getElementById("play").onclick = () => this.play(!this.isPlaying);
    const zoom = Object.assign(document.getElementById("zoom"), { hidden: !this.data.closerBy });
    zoom.onclick = () => {
      this.zoom = this.zoom === 1 ? this.data.closerBy : 1;
      zoom.textContent = this.zoom === 1 ? "Closer" : "Farther";
      this.draw();
    };
    let last = null;
    let dragged = 0;
    canvas.onpointerdown = (event) => {
      [last, dragged] = [event, 0];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onpointermove = (event) => {
      canvas.title = this.describe(this.bodyAt(event));
      if (!last) return;
      const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [last, dragged] = [event, dragged + Math.hypot(across, down)];
      this.longitude -= across / 150;
      this.latitude = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.latitude + down / 150));
      this.draw();
    };
    canvas.onclick = (event) => {
      const body = this.bodyAt(event);
      if (body && dragged < 5) open(body.id);
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
    new IntersectionObserver((seen) => (this.isInSight = seen.at(-1).isIntersecting)).observe(canvas);
  }

  play(isPlaying) {
    this.isPlaying = isPlaying;
    document.getElementById("play").textContent = isPlaying ? "Pause" : "Play";
    cancelAnimationFrame(this.request);
    let before = null;
    const advance = (now) => {
      if (this.isInSight) {
        const seconds = Math.min(0.1, (now - (before ?? now)) / 1000);
        this.step = (this.step + seconds * this.data.stepsPerSecond) % this.lastStep || 0;
        this.draw();
      }
      before = now;
      this.request = requestAnimationFrame(advance);
    };
    if (isPlaying) this.request = requestAnimationFrame(advance);
  }

  bodyAt({ offsetX, offsetY }) {
    const distance = ({ spot }) =>
      spot && !this.isHidden(spot) ? Math.hypot(spot[0] - offsetX, spot[1] - offsetY) : 1e9;
    const nearest = this.bodies.reduce((one, other) => (distance(other) < distance(one) ? other : one));
    return distance(nearest) < 14 ? nearest : null;
  }

  describe(body) {
    return body ? `${body.name}: ${this.stateOf(body).words}` : "";
  }

  stateOf(body) {
    return this.data.states[body.states[Math.floor(this.step)] ?? body.states.at(-1)];
  }

  // A parabola through the three nearest samples of the track.
  place({ track }, step) {
    const count = track.length / 3;
    const at = (step / (this.lastStep || 1)) * (count - 1);
    const middle = Math.max(1, Math.min(count - 2, Math.round(at)));
    const u = at - middle;
    return [0, 1, 2].map((axis) => {
      const [a, b, c] = [-1, 0, 1].map((shift) => track[3 * (middle + shift) + axis]);
      return (b + (u * (c - a)) / 2 + (u * u * (a - 2 * b + c)) / 2) / this.data.fullScale;
    });
  }

  // Pixels across and down, and then the depth, which is positive towards the viewer.
  project(place) {
    const [right, up, depth] = this.axes.map((axis) => dot(axis, place));
    return [this.middle[0] + this.scale * right, this.middle[1] - this.scale * up, depth];
  }

  isHidden([x, y, depth]) {
    const fromMiddle = Math.hypot(x - this.middle[0], y - this.middle[1]) / this.scale;
    return depth < -1e-3 && fromMiddle < this.data.radius;
  }

  draw() {
    const { canvas, bodies } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = (this.pen = canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [cosLon, sinLon] = [Math.cos(this.longitude), Math.sin(this.longitude)];
    const [cosLat, sinLat] = [Math.cos(this.latitude), Math.sin(this.latitude)];
    this.axes = [
      [-sinLon, cosLon, 0],
      [-sinLat * cosLon, -sinLat * sinLon, cosLat],
      [cosLat * cosLon, cosLat * sinLon, sinLat],
    ];
    this.middle = [width / 2, height / 2];
    this.scale = this.zoom * Math.max(1, Math.min(width, height) / 2 - 26);
    const shown = bodies.filter(({ track }) => track.length);
    shown.forEach((body) => (body.spot = this.project(this.place(body, this.step))));

    this.drawCentralBody();
    shown.forEach((body) => this.drawOrbit(body));
    shown.forEach((body) => this.drawLinks(body));
    const inSight = shown.filter(({ spot }) => !this.isHidden(spot));
    inSight.sort((one, other) => one.spot[2] - other.spot[2]).forEach((body) => this.drawMarker(body));
    this.drawLabels(inSight, width, height);
    this.slider.value = this.step;
    document.getElementById("moment").value = this.data.times[Math.floor(this.step)];
  }

  drawCentralBody() {
    const { pen, middle, data } = this;
    const radius = data.radius * this.scale;
    pen.save();
    pen.beginPath();
    pen.arc(...middle, radius, 0, 2 * Math.PI);
    [pen.fillStyle, pen.strokeStyle] = [data.isHole ? "black" : "#c8ddf0", "#8d99ab"];
    pen.fill();
    pen.stroke();
    pen.clip();
    if (this.land) {
      pen.drawImage(this.paintLand(), middle[0] - radius, middle[1] - radius, 2 * radius, 2 * radius);
    }
    const shade = pen.createRadialGradient(...middle, 0.4 * radius, ...middle, radius);
    // The more of the view it fills, the more links cross it, and those show only on a dark ground.
    const dusk = 0.6 * Math.min(1, data.radius * this.zoom);
    shade.addColorStop(0, `rgba(13, 30, 70, ${dusk})`);
    shade.addColorStop(1, `rgba(13, 30, 70, ${0.5 + dusk / 2})`);
    pen.fillStyle = shade;
    pen.fill();
    pen.restore();
  }

  paintLand() {
    const { land, texture } = this;
    const [right, up, out] = this.axes;
    const [start, perStep] = this.data.earthAngle;
    const picture = new ImageData(TEXTURE_PIXELS, TEXTURE_PIXELS);
    const [target, source] = [picture, land].map(({ data }) => new Uint32Array(data.buffer));
    for (let pixel = 0; pixel < target.length; pixel++) {
      const a = (2 * (pixel % TEXTURE_PIXELS) + 1) / TEXTURE_PIXELS - 1;
      const b = 1 - (2 * Math.floor(pixel / TEXTURE_PIXELS) + 1) / TEXTURE_PIXELS;
      const c = Math.sqrt(1 - a * a - b * b);
      if (!(c >= 0)) continue;
      const x = a * right[0] + b * up[0] + c * out[0];
      const y = a * right[1] + b * up[1] + c * out[1];
      const turns = (Math.atan2(y, x) - start - perStep * this.step) / (2 * Math.PI) + 0.5;
      const row = Math.floor((Math.acos(b * up[2] + c * out[2]) / Math.PI) * land.height);
      target[pixel] = source[row * land.width + Math.floor((turns - Math.floor(turns)) * land.width)];
    }
    texture.getContext("2d").putImageData(picture, 0, 0);
    return texture;
  }

  // One lap round the present, or as much of it as was flown.
  drawOrbit(body) {
    if (!body.lap) return;
    const span = Math.min(body.lap, this.lastStep);
    const first = Math.max(0, Math.min(this.step - span / 2, this.lastStep - span));
    const spots = Array.from({ length: ORBIT_POINTS + 1 }, (_, index) =>
      this.project(this.place(body, first + (span * index) / ORBIT_POINTS)),
    );
    this.stroke(spots, body.colour, this.bodies.length > 8 ? 0.5 : 0.7, []);
  }

  drawLinks(body) {
    const heard = body.heard[Math.floor(this.step)] ?? [];
    const senders = heard.map((place) => this.bodies[place]).filter((each) => each?.spot);
    const opacity = Math.min(0.7, 2.5 / Math.sqrt(this.data.linksAtOnce + 1));
    for (const { spot } of senders) {
      const spots = Array.from({ length: 33 }, (_, index) =>
        spot.map((from, axis) => from + ((body.spot[axis] - from) * index) / 32),
      );
      if (body.isUser) this.stroke(spots, "#8be0b0", Math.min(0.8, 4 / Math.sqrt(senders.length)), [2, 3]);
      else this.stroke(spots, "#dfe8f5", opacity, []);
    }
  }

  stroke(spots, ink, opacity, dashes) {
    const { pen } = this;
    pen.save();
    [pen.strokeStyle, pen.globalAlpha] = [ink, opacity];
    pen.setLineDash(dashes);
    pen.beginPath();
    let wasHidden = true;
    for (const spot of spots) {
      const isHidden = this.isHidden(spot);
      pen[isHidden || wasHidden ? "moveTo" : "lineTo"](spot[0], spot[1]);
      wasHidden = isHidden;
    }
    pen.stroke();
    pen.restore();
  }

  drawMarker(body) {
    const { pen } = this;
    const [x, y, depth] = body.spot;
    const { kind } = this.stateOf(body);
    const size = (body.size = body.isUser ? 3.5 : body.isSmall ? 2 + 0.5 * depth : 5 + 1.5 * depth);
    const ink = STATE_INKS[kind] ?? (body.isUser ? "#18a860" : body.colour);
    pen.beginPath();
    pen.arc(x, y, size, 0, 2 * Math.PI);
    const isHollow = kind === "withheld" || kind === "silent";
    [pen.fillStyle, pen.strokeStyle] = isHollow ? ["#0d1420", ink] : [ink, "white"];
    pen.lineWidth = isHollow && !body.isSmall ? 2 : 1;
    pen.fill();
    if (isHollow || !body.isSmall) pen.stroke();
  }

  // Users choose their places first, then satellites in trouble, and those that only relay last.
  drawLabels(inSight, width, height) {
    const { pen } = this;
    const rank = (body) => (body.isUser ? 0 : (LABEL_RANKS[this.stateOf(body).kind] ?? 1));
    const ranked = inSight.filter(({ isSmall }) => !isSmall).sort((a, b) => rank(a) - rank(b) || b.spot[2] - a.spot[2]);
    [pen.font, pen.textAlign, pen.textBaseline] = ["11px system-ui, sans-serif", "center", "middle"];
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["#dfe8f5", "#0d1420", 2.5, "round"];
    this.bodies.forEach((body) => (body.labelBox = null));
    placeLabels(ranked, pen, width, height);
    for (const { label, labelBox } of ranked.filter(({ labelBox }) => labelBox)) {
      const [left, top, right, bottom] = labelBox;
      pen.strokeText(label, (left + right) / 2, (top + bottom) / 2);
      pen.fillText(label, (left + right) / 2, (top + bottom) / 2);
    }
  }
}
