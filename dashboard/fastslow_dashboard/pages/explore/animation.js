// Plays a recorded run. `recording` and `root` are handed in by animation.py.

const SECONDS = 20
const [slider, button, clock] = ["position", "play", "clock"].map((id) => document.getElementById(id))
const source = (name) => root.document.get_model_by_name(name)
const last = recording.steps.length - 1
const kde = source("kde"), placed = {...kde?.data}
let shownDensity = null, playing = false

function line(from, to) {
  const x = [], y = []
  for (let i = from; i <= to; i++) {
    if (recording.breaks[i]) x.push(NaN), y.push(NaN)
    x.push(recording.x[i]), y.push(recording.y[i])
  }
  return {x, y}
}

function show(i) {
  const upTo = (values) => Array.from(values).slice(0, i + 1)
  source("path").data = {x: upTo(recording.x), y: upTo(recording.y)}
  source("path-line").data = line(0, i)
  const {x, y} = line(Math.max(i - 30, 0), i), alpha = x.slice(1).map((_, k) => ((k + 2) / x.length) ** 2)
  source("path-tail").data = {x0: x.slice(0, -1), y0: y.slice(0, -1), x1: x.slice(1), y1: y.slice(1), alpha}
  source("path-ends").data = {x: [recording.x[i]], y: [recording.y[i]]}
  source("error").data = {x: upTo(recording.steps), y: upTo(recording.error)}
  const density = recording.densities.findLast(([step]) => step <= recording.steps[i])?.[1]
  if (kde && density !== shownDensity) {
    kde.data = density ? {...placed, image: [density]} : {image: [], x: [], y: [], dw: [], dh: []}
    shownDensity = density
  }
  slider.value = i
  clock.textContent = `step ${recording.steps[i].toLocaleString("en")}, ${recording.calls[i].toLocaleString("en")} model calls`
}

function play(on) {
  const ticket = (playing = on && {})
  button.textContent = on ? "Pause" : "Play"
  const from = +slider.value < last ? +slider.value : 0, began = performance.now()
  const tick = () => {
    if (playing !== ticket) return
    const i = Math.min(from + Math.floor((last * (performance.now() - began)) / (1000 * SECONDS)), last)
    show(i)
    if (i < last) requestAnimationFrame(tick)
    else play(false)
  }
  if (on) tick()
}

slider.max = last
slider.oninput = () => { play(false); show(+slider.value) }
button.onclick = () => play(!playing)
show(0)
play(!matchMedia("(prefers-reduced-motion: reduce)").matches)
