// From a map's levels to a canvas. A level of 0 is blank.

// Each runs evenly from dark to light or back, so that it reads in any colour vision.
const PALETTES = {
  rock: ["#231a35", "#4d2f4f", "#84474f", "#b96e4b", "#dfa45a", "#f3d68b", "#fdf6d3"],
  doubt: ["#ffffff", "#e3e6f5", "#b9c0e6", "#8e95cf", "#6a68b0", "#48407f", "#2a2350"],
  worth: ["#f6faee", "#d5edc4", "#9dd5a9", "#55b79a", "#1c9087", "#0d6570", "#0c3b4d"],
}
const LOWEST = 24576, LEVELS = 16384 // that a palette spans
const SHADES = 29 // steps of colour, whose edges read as contours. Odd, so that the middle value is on none
const FINEST = {still: 700, moving: 400} // pixels along a canvas

const colourTables = {}
function colourTable(name) {
  const stops = PALETTES[name].map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)))
  return (colourTables[name] ??= Uint32Array.from({length: SHADES}, (_, shade) => {
    const at = (shade / (SHADES - 1)) * (stops.length - 1), i = Math.min(Math.floor(at), stops.length - 2)
    const [r, g, b] = stops[i].map((value, k) => Math.round(value + (at - i) * (stops[i + 1][k] - value)))
    return ((255 << 24) | (b << 16) | (g << 8) | r) >>> 0
  }))
}

const levelsOf = (text) => new Uint16Array(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer)

// For each pixel along an axis, the four cells round it and their Catmull-Rom weights.
function taps(cells, pixels) {
  const index = new Int32Array(4 * pixels), weight = new Float32Array(4 * pixels)
  for (let p = 0; p < pixels; p++) {
    const at = ((p + 0.5) * cells) / pixels - 0.5, i = Math.floor(at), t = at - i
    index.set([-1, 0, 1, 2].map((k) => Math.min(Math.max(i + k, 0), cells - 1)), 4 * p)
    weight.set([t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1), t * t * (t - 1)].map((w) => w / 2), 4 * p)
  }
  return [index, weight]
}

function paint(canvas, cells, [across, up], palette, finest) {
  const smooth = !cells.includes(0) // a mesh's outline stays as it is
  const side = (count, shown) => (smooth ? Math.max(count, Math.min(Math.round(shown) || 128, finest)) : count)
  const [width, height] = [side(across, canvas.clientWidth), side(up, canvas.clientHeight)]
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, {width, height})
  const [[xi, xw], [yi, yw]] = [taps(across, width), taps(up, height)]
  const image = new ImageData(width, height), pixels = new Uint32Array(image.data.buffer)
  const colours = colourTable(palette), row = new Float32Array(across)
  for (let y = 0; y < height; y++) {
    for (let i = 0, k = 4 * y; i < across; i++) {
      const at = i * up
      row[i] = yw[k] * cells[at + yi[k]] + yw[k + 1] * cells[at + yi[k + 1]] + yw[k + 2] * cells[at + yi[k + 2]] + yw[k + 3] * cells[at + yi[k + 3]]
    }
    for (let x = 0, k = 0, out = (height - 1 - y) * width; x < width; x++, k += 4) {
      const level = xw[k] * row[xi[k]] + xw[k + 1] * row[xi[k + 1]] + xw[k + 2] * row[xi[k + 2]] + xw[k + 3] * row[xi[k + 3]]
      if (smooth || level) pixels[out + x] = colours[Math.min(Math.max(Math.floor(((level - LOWEST) / LEVELS) * SHADES), 0), SHADES - 1)]
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0)
}

// On the way from one draw to the next. Sine and cosine keep the spread of a draw, where a plain mean would lose some.
function between(centre, draws, time) {
  const [first, next] = [0, 1].map((ahead) => draws[(Math.floor(time) + ahead) % draws.length])
  const angle = ((time % 1) * Math.PI) / 2, [a, b] = [Math.cos(angle), Math.sin(angle)]
  return Float32Array.from(centre, (mean, i) => mean && (mean + a * (first[i] - mean) + b * (next[i] - mean) || 1))
}

