// The other end of maps.py. It posts {large}, {drill}, {move, to, done}, {remove} and {stroke, done}.

const scenes = (window.fastslowTexts ??= new Map())
const FRAME = 90, DRAW = 900 // ms: between two paintings of a flicker, and from one draw to the next
const CALM_DRAW = 3000 // ms for which a draw stands still, for those who want less motion
const STROKE_EVERY = 40, ECHO = 1500 // ms: between two messages, and for the server to confirm a move
const percent = (share) => `${(100 * share).toFixed(2)}%`
const clamp = (value, low, high) => Math.min(Math.max(value, low), high)

function shape(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  node.append(...children)
  return node
}

// One child of `parent` for each item. Those that stay keep their focus, and their transitions.
function keep(parent, items, build, show) {
  while (parent.children.length > items.length) parent.lastChild.remove()
  items.forEach((item, i) => show(parent.children[i] ?? parent.appendChild(build(i)), item, i))
}

function place(node, [i, j], [across, up]) {
  Object.assign(node.style, {left: percent((i + 0.5) / across), bottom: percent((j + 0.5) / up)})
}

// A map with its cover, and what is drawn over it.
function picture() {
  const canvas = make("canvas"), cover = make("span", {className: "cover"}), dots = make("span", {className: "dots"})
  const currents = shape("svg", {viewBox: "0 0 1000 1000", preserveAspectRatio: "none", "aria-hidden": true})
  const node = make("span", {className: "picture"}, canvas, currents, cover, dots)
  let tile = {}, still = null, draws = [], painted = "", flowing = ""
  node.repaint = (time) => {
    if (draws.length) paint(canvas, between(still, draws, time), tile.shape, tile.palette, FINEST.moving)
    else if (still) paint(canvas, still, tile.shape, tile.palette, FINEST.still)
  }
  node.flickers = () => draws.length > 0
  node.show = (next, time, wells = [], grid) => {
    tile = next
    cover.textContent = tile.cover ?? ""
    canvas.hidden = Boolean(tile.cover)
    if (painted !== (painted = `${tile.palette}${tile.still}${tile.draws}`)) {
      still = tile.still && levelsOf(tile.still)
      draws = (tile.draws ?? []).map(levelsOf)
      node.repaint(time)
    }
    if (flowing !== (flowing = JSON.stringify(tile.currents ?? []))) {
      currents.replaceChildren(...(tile.currents ?? []).map(([d, opacity]) => shape("path", {d, opacity})))
    }
    keep(dots, wells, () => make("i"), (dot, well) => place(dot, well, grid))
  }
  return node
}

function colourKey() {
  const [low, bar, high] = [make("span"), make("i"), make("span")]
  const node = make("span", {className: "key"}, low, bar, high)
  node.show = ({ends, palette}) => {
    node.style.visibility = ends ? "" : "hidden"
    ;[low.textContent, high.textContent] = ends ?? ["–", "–"]
    if (palette) bar.style.background = `linear-gradient(90deg, ${PALETTES[palette]})`
  }
  return node
}

function smallMap(onclick) {
  const [title, map, key] = [make("b"), picture(), colourKey()]
  const node = make("button", {className: "tile", title: "Show this one large", onclick: () => onclick(node.dataset.key)}, title, map, key)
  node.show = (tile, time, {wells, grid}) => {
    title.textContent = tile.title
    node.dataset.key = tile.key
    map.show(tile, time, wells, grid)
    key.show(tile)
  }
  return node
}

function column() {
  const [title, upper, lower, caption] = [make("b"), picture(), picture(), make("small")]
  const node = make("div", {className: "rival"}, title, upper, lower, caption)
  node.show = (rival, time) => {
    title.textContent = rival.title
    title.className = rival.kind
    ;[upper, lower].forEach((map, i) => {
      Object.assign(map, {role: "img", ariaLabel: `${rival.title}: ${rival.tiles[i].title}`}).dataset.name = rival.tiles[i].title
      map.show(rival.tiles[i], time)
    })
    write(caption, {innerHTML: rival.caption})
  }
  return node
}

function roundTicks(low, high) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough))
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough)
  const first = Math.ceil(low / step)
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, i) => +((first + i) * step).toPrecision(12))
}

// Densities above, and a bar for each 95% interval below.
function chart() {
  const curves = shape("svg", {viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true})
  const [rows, ticks, truth] = ["rows", "ticks", "truth"].map((className) => make("div", {className}))
  const node = make("div", {className: "chart"}, make("div", {className: "curves"}, curves), rows, ticks, make("div", {className: "over"}, truth))
  node.show = (forecast) => {
    if ((node.hidden = !forecast)) return
    const [low, high] = forecast.span, share = (value) => clamp((value - low) / (high - low), 0, 1)
    const drawn = forecast.rows.filter((row) => row.curve), top = Math.max(1e-300, ...drawn.flatMap((row) => row.curve))
    node.classList.toggle("flat", !drawn.length)
    keep(curves, drawn, () => shape("path"), (path, {curve, kind}) => {
      const points = curve.map((y, i) => `L${((100 * i) / (curve.length - 1)).toFixed(2)} ${(100 - (96 * y) / top).toFixed(2)}`)
      path.setAttribute("d", `M0 100${points.join("")}L100 100`)
      path.setAttribute("class", kind)
    })
    keep(rows, forecast.rows, () => make("div", {}, make("b"), make("span", {}, make("i")), make("small")), (line, row) => {
      const [label, track, text] = line.children
      line.className = row.kind
      ;[label.textContent, text.textContent] = [row.label, row.text]
      Object.assign(track.firstChild.style, {left: percent(share(row.low)), right: percent(1 - share(row.high))})
    })
    keep(ticks, roundTicks(low, high), () => make("small"), (tick, value) => {
      tick.textContent = value
      tick.style.left = percent(share(value))
    })
    truth.hidden = !forecast.truth
    if (forecast.truth) [truth.style.left, truth.textContent] = [percent(share(forecast.truth[0])), forecast.truth[1]]
  }
  return node
}

// The large map, which takes the drill and the brush.
function ground(send) {
  const map = picture(), [wells, others] = [make("div"), make("div")]
  const best = make("span", {className: "best"}, make("span", {}, "Best next well"))
  const cursor = make("button", {className: "cursor"}), brush = make("span", {className: "brush", hidden: true})
  const node = make("div", {className: "ground"}, map, best, others, cursor, wells, brush)
  let scene = {}, aim = null, stroke = null, sent = 0

  const shareAt = ({clientX, clientY}) => {
    const box = node.getBoundingClientRect()
    return [clamp((clientX - box.left) / box.width, 0, 1), clamp((box.bottom - clientY) / box.height, 0, 1)]
  }
  const cellAt = (shares) => shares.map((share, axis) => clamp(Math.floor(share * scene.grid[axis]), 0, scene.grid[axis] - 1))
  const painting = () => scene.tool === "brush"

  function sendStroke(done) {
    send({stroke, done})
    stroke = done ? null : stroke.slice(-1)
    sent = performance.now()
  }
  node.onpointerdown = (event) => {
    if (event.button || !painting()) return
    node.setPointerCapture(event.pointerId)
    stroke = [shareAt(event)]
    sendStroke(false)
  }
  node.onpointermove = (event) => {
    const [x, y] = shareAt(event)
    brush.hidden = !painting()
    Object.assign(brush.style, {left: percent(x), bottom: percent(y)})
    if (!stroke) return
    stroke.push([x, y])
    if (performance.now() - sent > STROKE_EVERY) sendStroke(false)
  }
  node.onlostpointercapture = () => stroke && sendStroke(true)
  node.onpointerleave = () => (brush.hidden = true)
  node.onclick = (event) => {
    if (scene.tool === "drill" && !event.target.closest("button")) send({drill: cellAt(shareAt(event))})
  }

  // Arrows move a well or the cursor by a cell, and with Shift by four.
  function stepped(event, cell) {
    const step = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key]
    if (!step || event.ctrlKey || event.altKey || event.metaKey) return null
    event.preventDefault()
    event.stopImmediatePropagation()
    return cell.map((at, axis) => clamp(at + step[axis] * (event.shiftKey ? 4 : 1), 0, scene.grid[axis] - 1))
  }
  const spoken = ([i, j]) => `${i + 1} from the lake, ${j + 1} from the bottom`
  function showCursor() {
    place(cursor, (aim ??= scene.grid.map((side) => side >> 1)), scene.grid)
    cursor.ariaLabel = `${painting() ? "Paint" : "Drill"} at ${spoken(aim)}. Arrow keys move`
  }
  cursor.onkeydown = (event) => {
    aim = stepped(event, aim) ?? aim
    showCursor()
  }
  cursor.onclick = () => send(painting() ? {stroke: [aim.map((at, axis) => (at + 0.5) / scene.grid[axis])], done: true} : {drill: aim})

  function well(number) {
    const button = make("button", {className: "well"})
    // After a move, a frame that was already on its way must not put the well back.
    let ahead = null, timer = null
    const cell = () => ahead ?? scene.wells[number]
    button.settle = () => cell() && place(button, cell(), scene.grid)
    function move(to, done) {
      if (scene.locked) return
      send({move: number, to: (ahead = to), done})
      button.settle()
      clearTimeout(timer)
      if (done) timer = setTimeout(() => { ahead = null; button.settle() }, ECHO)
    }
    function remove() {
      if (!scene.locked) send({remove: cell()})
      ahead = null
    }
    const cellOf = (clientX, clientY) => cellAt(shareAt({clientX, clientY}))
    button.addEventListener("keydown", (event) => {
      const to = stepped(event, cell())
      if (to) move(to, true)
      if (["Delete", "Backspace", "Enter"].includes(event.key) && !scene.locked) {
        event.preventDefault() // or Enter would go on to press the cursor
        remove()
        cursor.focus()
      }
    })
    draggable(button, {
      from() {
        const box = button.getBoundingClientRect()
        return [box.left + box.width / 2, box.top + box.height / 2]
      },
      to: (x, y, done) => move(cellOf(x, y), done),
      tap: remove,
    })
    return button
  }

  node.show = (next, tile, time) => {
    scene = next
    map.show(tile, time)
    Object.assign(map, {role: "img", ariaLabel: tile.title})
    node.dataset.tool = scene.tool ?? ""
    node.classList.toggle("locked", Boolean(scene.locked))
    best.hidden = !scene.best
    cursor.hidden = !scene.tool
    if (scene.tool) showCursor()
    if (scene.best) place(best, scene.best, scene.grid)
    if (scene.best) best.dataset.side = `${scene.best[0] < 4 ? "left" : scene.best[0] >= scene.grid[0] - 4 ? "right" : ""} ${scene.best[1] < 4 ? "low" : ""}`
    brush.style.width = percent(2 * (scene.radius ?? 0))
    keep(wells, scene.wells ?? [], well, (button, cell, i) => {
      button.settle()
      button.disabled = painting()
      button.textContent = scene.locked ? i + 1 : ""
      button.ariaLabel = `Well ${i + 1}, ${spoken(cell)}${scene.locked ? "" : ". Arrow keys move it, and Delete removes it"}`
      button.title = scene.readings?.[i] ?? ""
    })
    keep(others, scene.others ?? [], () => make("span", {className: "other"}), (mark, cell, i) => {
      place(mark, cell, scene.grid)
      mark.textContent = i + 1
    })
  }
  return node
}

export function render({model, el, view}) {
  const send = (message) => post(view, message)
  const [title, key, large, hint] = [make("h3"), colourKey(), ground(send), make("p", {className: "muted hint"})]
  const [lake, river] = ["Lake", "River"].map((name) => make("div", {className: `shore ${name.toLowerCase()}`}, name))
  const [lead, tiles, rivals, verdict] = ["lead", "smalls", "rivals", "verdict"].map((className) => make("div", {className}))
  const forecast = chart()
  const root = make("div", {className: "maps text"},
    make("div", {className: "main"}, make("div", {className: "top"}, title, key), make("div", {className: "land"}, lake, large, river), hint),
    make("div", {className: "side"}, tiles, rivals, lead, forecast, verdict))
  el.className = "frame"
  el.append(root)

  const calm = matchMedia("(prefers-reduced-motion: reduce)")
  const pictures = () => [...root.querySelectorAll(".picture")]
  const addresses = [model.address, `${model.address}-maps`]
  let scene = {}, time = 0, due = false
  function show() {
    const first = JSON.parse(model.scene), {tiles: maps, rivals: columns} = first
    const [light, heavy] = addresses.map((address) => scenes.has(address) && JSON.parse(scenes.get(address)))
    scene = {...(light || first), ...(heavy || {tiles: maps, rivals: columns})}
    if ((root.hidden = !scene.tiles)) return
    const chosen = scene.tiles.find((tile) => tile.key === scene.large)
    root.style.setProperty("--aspect", scene.aspect ?? 1)
    root.classList.toggle("stale", Boolean(scene.stale))
    root.classList.toggle("bare", (lake.hidden = river.hidden = !scene.shores))
    Object.assign(root.dataset, {stage: scene.stage ?? "", wells: scene.answered ?? ""})
    title.textContent = chosen.title
    key.show(chosen)
    large.show(scene, chosen, time)
    const small = scene.rivals ? [] : scene.tiles.filter((tile) => tile !== chosen)
    keep(tiles, small, () => smallMap((large) => send({large})), (node, tile) => node.show(tile, time, scene))
    keep(rivals, scene.rivals ?? [], column, (node, rival) => node.show(rival, time))
    write(hint, {textContent: scene.hint ?? ""})
    write(lead, {innerHTML: scene.lead ?? ""})
    write(verdict, {innerHTML: scene.verdict ?? ""})
    forecast.show(scene.forecast)
  }

  const timer = setInterval(() => {
    if (scene.paused || document.hidden || !root.isConnected) return
    const before = time
    time = calm.matches ? Math.floor(performance.now() / CALM_DRAW) : time + FRAME / DRAW
    if (time === before) return
    for (const map of pictures()) if (map.flickers()) map.repaint(time)
  }, FRAME)
  const resizing = new ResizeObserver(() => pictures().forEach((map) => map.repaint(time)))
  resizing.observe(large)
  model.on("remove", () => { clearInterval(timer); resizing.disconnect() })
  model.on("scene", () => { addresses.forEach((address) => scenes.delete(address)); show() })
  // Both halves of a frame arrive in one message, and are shown together.
  const soon = () => due || ((due = true), queueMicrotask(() => { due = false; show() }))
  for (const address of addresses) onWindow(model, `fastslow-${address}`, soon)
  onWindow(model, "fastslow-glossary", show)
  show()
}
