// Shows differences of frames, readbacks and attachments, from the data that content_page.cpp writes.
"use strict";

async function inflate(text) {
  if (!text) return null;
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  return new DataView(await new Response(stream).arrayBuffer());
}

function storedBits(bytes, texel, { bits, shift }) {
  let word = 0;
  for (let i = Math.ceil((shift % 8 + bits) / 8) - 1; i >= 0; --i)
    word = word * 256 + bytes.getUint8(texel + (shift >> 3) + i);
  return Math.floor(word / 2 ** (shift % 8)) % 2 ** bits;
}

// As TexelFormat::decode().
function channelValue(texels, bytes, pixel, channel) {
  const { kind, bits, shift } = channel;
  const texel = pixel * texels.size;
  if (kind === "sfloat" && bits > 16) return bytes[`getFloat${bits}`](texel + shift / 8, true);
  if (kind === "sint" && bits === 64) return Number(bytes.getBigInt64(texel + shift / 8, true));
  const stored = storedBits(bytes, texel, channel);
  if (texels.shared_exponent) return stored * 2 ** (storedBits(bytes, texel, { bits: 5, shift: 27 }) - 24);
  const negative = stored >= 2 ** (bits - 1);
  const signed = negative ? stored - 2 ** bits : stored;
  if (kind === "uint") return stored;
  if (kind === "sint") return signed;
  if (kind === "unorm") return stored / (2 ** bits - 1);
  if (kind === "snorm") return Math.max(signed / (2 ** (bits - 1) - 1), -1);
  const scale = 2 ** (bits - (kind === "sfloat" ? 6 : 5));
  const fraction = stored % scale / scale;
  const exponent = Math.floor(stored / scale) % 32;
  const size = exponent === 31 ? (fraction ? NaN : Infinity)
                               : exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14;
  return kind === "sfloat" && negative ? -size : size;
}

function pixelText(texels, bytes, pixel) {
  return texels.channels.filter(({ name }) => name !== "A" || !texels.opaque).map((channel) => {
    const value = channelValue(texels, bytes, pixel, channel);
    if (channel.kind === "unorm" && channel.bits <= 10)
      return `${channel.name} ${value.toFixed(3)} (${Math.round(value * (2 ** channel.bits - 1))})`;
    return `${channel.name} ${Number.isInteger(value) ? value : Number(value.toPrecision(8))}`;
  }).join("  ");
}

// `paint(pixel, rgba, at)` fills each pixel. Layers are stacked from the top down.
function bitmapOf(texels, paint) {
  const [width, height, layers] = texels.extent;
  const image = new ImageData(width, height * layers);
  image.data.fill(255);
  for (let pixel = 0; pixel < width * height * layers; ++pixel) paint(pixel, image.data, 4 * pixel);
  const canvas = Object.assign(element("canvas"), { width, height: height * layers });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function pictureOf(texels, bytes) {
  const [low, high] = texels.range;
  const grey = texels.channels.length === 1;
  const shown = [..."RGB"].map((name) => texels.channels.find((channel) => grey || channel.name === name));
  const plain = shown.every((channel) => channel?.kind === "unorm" && channel.bits === 8);
  return bitmapOf(texels, (pixel, rgba, at) => {
    for (let i = 0; i < 3; ++i) {
      rgba[at + i] = plain ? bytes.getUint8(pixel * texels.size + shown[i].shift / 8)
        : shown[i] ? (channelValue(texels, bytes, pixel, shown[i]) - low) / (high - low) * 255 : 0;
    }
  });
}

const pixelVerdicts = [["equal"], ["within the tolerance", [235, 185, 60]], ["differs", [255, 40, 70]],
                       ["masked or undefined", [70, 110, 190]]];

// Equal pixels are a dim copy of the picture, to find one's way by.
function differenceOf(texels, verdicts, picture) {
  const under = picture.getContext("2d").getImageData(0, 0, picture.width, picture.height).data;
  return bitmapOf(texels, (pixel, rgba, at) => {
    const colour = pixelVerdicts[verdicts.getUint8(pixel)][1];
    for (let i = 0; i < 3; ++i) rgba[at + i] = colour ? colour[i] : (under[at] + under[at + 1] + under[at + 2]) / 10;
  });
}

// The pictures share one zoom and one position.
async function showPictures(place, entry, [first, second]) {
  const { texels } = entry;
  const [expected, actual, verdicts] =
    await Promise.all([texels.expected, texels.actual, texels.verdicts].map(inflate));
  const after = pictureOf(texels, actual);
  const before = expected && pictureOf(texels, expected);
  const difference = verdicts && differenceOf(texels, verdicts, after);
  const { width, height } = after;
  const view = { zoom: 1, x: width / 2, y: height / 2, split: 0.5, pixel: null };
  const panes = element("div.panes");
  const readout = element("div.pixel", "Point at a pixel for its values. Scroll to zoom, and drag to move.");
  let drawn = [];

  const scaleIn = (canvas) => view.zoom * Math.min(canvas.width / width, canvas.height / height);
  function draw() {
    for (const [canvas, left, right] of drawn) {
      const context = canvas.getContext("2d");
      const scale = scaleIn(canvas);
      const [x, y] = [canvas.width / 2 - view.x * scale, canvas.height / 2 - view.y * scale];
      context.clearRect(0, 0, canvas.width, canvas.height);
      context.imageSmoothingEnabled = scale < 1;
      context.drawImage(left, x, y, width * scale, height * scale);
      if (right) {
        const edge = view.split * canvas.width;
        context.save();
        context.beginPath();
        context.rect(edge, 0, canvas.width, canvas.height);
        context.clip();
        context.drawImage(right, x, y, width * scale, height * scale);
        context.restore();
        context.fillStyle = "#fff";
        context.fillRect(edge - 1, 0, 2, canvas.height);
      }
      if (!view.pixel || scale < 4) continue;
      context.strokeStyle = "#0cf";
      context.lineWidth = 2;
      context.strokeRect(x + view.pixel[0] * scale, y + view.pixel[1] * scale, scale, scale);
    }
  }

  function pointAt(x, y) {
    if (x < 0 || y < 0 || x >= width || y >= height) return;
    view.pixel = [x, y];
    const pixel = y * width + x;
    const rows = texels.extent[1];
    const layer = texels.extent[2] > 1 ? ` of layer ${Math.floor(y / rows)}` : "";
    readout.textContent = [
      `pixel ${x}, ${y % rows}${layer}${verdicts ? `: ${pixelVerdicts[verdicts.getUint8(pixel)][0]}` : ""}`,
      expected && `${first.padEnd(10)} ${pixelText(texels, expected, pixel)}`,
      `${second.padEnd(10)} ${pixelText(texels, actual, pixel)}`].filter(Boolean).join("\n");
  }

  const zoomTo = (zoom) => { view.zoom = Math.min(Math.max(zoom, 1), Math.max(width, height) / 4); };
  function pane(titles, left, right) {
    const canvas = Object.assign(element("canvas"), { width: 800 });
    canvas.height = Math.min(Math.max(800 * height / width, 300), 800);
    const perPixel = () => canvas.width / canvas.clientWidth / scaleIn(canvas);
    const under = (event) => [view.x + (event.offsetX - canvas.clientWidth / 2) * perPixel(),
                              view.y + (event.offsetY - canvas.clientHeight / 2) * perPixel()];
    canvas.onpointermove = (event) => {
      if (event.buttons) {
        view.x = Math.min(Math.max(view.x - event.movementX * perPixel(), 0), width);
        view.y = Math.min(Math.max(view.y - event.movementY * perPixel(), 0), height);
      }
      pointAt(...under(event).map(Math.floor));
      draw();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const [x, y] = under(event);
      zoomTo(view.zoom * (event.deltaY < 0 ? 1.25 : 0.8));
      const [nowX, nowY] = under(event);
      Object.assign(view, { x: view.x + x - nowX, y: view.y + y - nowY });
      draw();
    };
    drawn.push([canvas, left, right]);
    const slider = right && Object.assign(element("input"), {
      type: "range", min: 0, max: 1, step: 0.002, value: view.split, ariaLabel: `${first} against ${second}`,
      oninput: () => { view.split = Number(slider.value); draw(); } });
    return element("figure", element("figcaption", titles.map((title) => element("span", title))), canvas, slider);
  }

  function arrange(sliding) {
    drawn = [];
    const sides = sliding ? [pane([first, second], before, after)]
                          : [before && pane([first], before), pane([second], after)];
    panes.replaceChildren(...[...sides, difference && pane(["Difference"], difference)].filter(Boolean));
    panes.classList.toggle("sliding", sliding);
    slide.ariaPressed = `${sliding}`;
    draw();
  }

  const button = (name, text, action) =>
    Object.assign(element(`button.${name}`, text), { onclick: () => { action(); draw(); } });
  const slide = button("slide", "Slider", () => arrange(slide.ariaPressed !== "true"));
  const firstPlace = entry.samples?.[0]?.place.match(/\d+/g).map(Number);
  if (firstPlace) pointAt(firstPlace[0], firstPlace[1] + (firstPlace[2] ?? 0) * texels.extent[1]);
  const [low, high] = texels.range.map((value) => Number(value.toPrecision(6)));
  place.replaceChildren(
    element("div.controls", before && slide, button("in", "Zoom in", () => zoomTo(view.zoom * 2)),
      button("out", "Zoom out", () => zoomTo(view.zoom / 2)),
      button("fit", "Fit", () => Object.assign(view, { zoom: 1, x: width / 2, y: height / 2 })),
      entry.bounds && button("find", "Go to the difference", () => {
        const [x, y, across, down] = entry.bounds;
        const top = (firstPlace[2] ?? 0) * texels.extent[1];
        Object.assign(view, { x: x + across / 2, y: top + y + down / 2 });
        zoomTo(Math.min(width / (across + 12), height / (down + 12)));
      }),
      (low !== 0 || high !== 1) && element("span.faint", `black is ${low}, white is ${high}`)),
    panes,
    element("p.caption", difference &&
            "Red differs, yellow is within the tolerance, and blue is masked or undefined."),
    readout);
  arrange(false);
}

function contentDetail(entry, sides) {
  const place = element("div");
  if (entry.texels) {
    showPictures(place, entry, sides);
  } else if (entry.samples) {
    const row = (kind, cells) => element("tr", cells.map((cell, i) => element(i ? `${kind}.number` : kind, cell)));
    place.append(element("div.scroller", element("table.samples", row("th", ["First differences", ...sides]),
      entry.samples.map((sample) => row("td", [sample.place, sample.expected, sample.actual])))));
  }
  const subject = `${entry.subject} (${entry.shape})`;
  return element("div.content",
    element("h3", entry.command ? `Call ${entry.call}, ${entry.command}, is the first whose output differs`
                                : `Call ${entry.call}: ${subject}`),
    entry.labels && element("p", `in ${entry.labels}`),
    entry.command && element("p", [...entry.details, subject].join(" · ")),
    element("p.faint", `${entry.extent} (rule: ${entry.rule})`),
    entry.note && element("p.warn", entry.note), place);
}

function contentSection(id, title, entries, sides) {
  if (!entries.length) return null;
  const detail = element("div");
  let chosen = entries[0];
  detail.append(contentDetail(chosen, sides));
  return section(id, title, detail, entries.length > 1 && pagedTable({
    items: entries,
    pageSize: 10,
    hint: "Filter by call, frame, name or label",
    groupOf: (entry) => entry.source,
    searchText: (entry) => [`call ${entry.call}`, entry.subject, entry.shape, entry.labels].join("\n"),
    decorate: (row, entry) => {
      row.classList.toggle("open", entry === chosen);
      onActivate(row, () => {
        chosen = entry;
        for (const other of row.parentNode.children) other.classList.toggle("open", other === row);
        detail.replaceChildren(contentDetail(entry, sides));
      });
    },
    columns: [
      ["Call", "number", (entry) => `${entry.call}`],
      ["Content", "subject", (entry) => entry.subject],
      ["Difference", "value", (entry) => entry.extent],
      ["Pictures", "faint", (entry) => entry.texels && "yes"],
    ],
  }));
}
