// Carries each mark from where it is to where the latest drawing puts it. Text from the server is set as text.
const TAGS = {dot: "circle", ring: "circle", label: "text"}
const LAYERS = 7
const FADE = 0.25 // of the movement, for whatever leaves

function set(node, attributes) {
  for (const name in attributes) node.setAttribute(name, attributes[name])
  return node
}
const shape = (tag, attributes = {}) => set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes)
const mix = (a, b, t) => a + (b - a) * t
const ease = (t) => (t <= 0 ? 0 : t >= 1 ? 1 : t * t * (3 - 2 * t))
const channels = (colour) => (colour[0] === "#" ? [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16)) : [])

// Each takes the mark's points in pixels, its width in pixels, its colour, and its own numbers.
const PAINT = {
  dot: (node, [[cx, cy]], r, colour) => { set(node, {cx, cy, r}).style.fill = colour },
  ring: (node, [[cx, cy]], _, colour, at, unit) => set(node, {cx, cy, r: at[2] * unit, stroke: colour}),
  line: (node, points, width, colour) => stroke(node, `M${points}`, width, colour),
  specks: (node, points, width, colour) => stroke(node, points.map((point) => `M${point}h0`).join(""), width, colour),
  patch(node, points, width, colour) {
    Object.assign(stroke(node, `M${points}z`, width, colour).style, {fill: colour, fillOpacity: 0.13})
  },
  arrow(node, [[x0, y0], [x1, y1]], width, colour) {
    const length = Math.hypot(x1 - x0, y1 - y0)
    if (length < 0.5) return stroke(node, "", width, colour)
    const head = Math.min(4 + 2 * width, 0.5 * length)
    const [u, v] = [(x1 - x0) / length * head, (y1 - y0) / length * head]
    const barbs = `${x1 - u - 0.4 * v} ${y1 - v + 0.4 * u} ${x1 - u + 0.4 * v} ${y1 - v - 0.4 * u}`
    stroke(node, `M${x0} ${y0} ${x1 - u} ${y1 - v}M${x1} ${y1} ${barbs}z`, Math.min(width, 1 + length / 3), colour).style.fill = colour
  },
  label(node, [[x, y]], gap, colour, [, , u, v], _, [right, bottom]) {
    const half = (node.halfWidth ||= node.getComputedTextLength() / 2)
    const within = (value, limit) => Math.max(-limit, Math.min(limit, value))
    const across = x + u * 14 * gap + within(1.6 * u, 1) * half
    set(node, {x: within(across, right - half - 4), y: within(y - v * 21 * gap, bottom - 14), "text-anchor": "middle"})
    node.style.fill = colour
  },
}
const stroke = (node, d, width, colour) => set(node, {d, stroke: colour, "stroke-width": width})

export function render({model, el, view}) {
  const svg = shape("svg", {role: "img"})
  const floor = shape("g")
  const layers = Array.from({length: LAYERS}, () => shape("g"))
  svg.append(floor, ...layers)
  const [notes, key, barLabel, barLine] = [make("div", {className: "notes"}), make("div", {className: "key"}), make("span", {className: ""}), make("i", {className: ""})]
  el.className = "diagram"
  const grips = make("div", {className: "grips"})
  el.replaceChildren(svg, grips, notes, key, make("div", {className: "bar"}, barLabel, barLine))

  const sprites = new Map() // key -> {node, mark, from, to, now}; the last three are lists of numbers
  let backdrop = null, taken = null, backdrops = [], began = 0, request = null, timer = null, size = [0, 0]
  const handles = new Map()
  const unitLength = () => 0.46 * Math.min(...size)
  let anchor = null // θ when it was taken hold of. The view stays there until it is let go

  function newHandle(name) {
    const node = make("button")
    node.dataset.handle = name
    const inRadii = (x, y) => [x / unitLength(), -y / unitLength()]
    draggable(node, {
      from: () => node.at,
      show(x, y) {
        if (name === "theta") anchor ??= backdrop
        put(node, x, y)
      },
      to(x, y, done) {
        const at = inRadii(x, y).map((value, i) => (anchor ? anchor.centre[i] + value * anchor.radius : value / model.drawing.ring))
        post(view, {key: name, at, done})
        if (done) { anchor = null; shift(true) }
      },
    })
    grips.append(node)
    return node
  }

  function put(node, x, y) {
    node.at = [x, y]
    node.style.transform = `translate(${x}px, ${y}px)`
  }

  function shift(gently) {
    const [x, y] = [0, 1].map((i) => (anchor ? (backdrop.centre[i] - anchor.centre[i]) / anchor.radius * unitLength() : 0))
    svg.style.transition = gently ? "translate .4s" : "none"
    svg.style.translate = `${x}px ${-y}px`
  }

  function takeHandles(names) {
    for (const [name, node] of handles) node.hidden = !(name in names)
    for (const [name, label] of Object.entries(names)) {
      if (!handles.has(name)) handles.set(name, newHandle(name))
      Object.assign(handles.get(name), {ariaLabel: `${label}: drag it, or use the arrow keys`, title: `Drag ${label}`})
    }
  }

  function takeBackdrop() {
    const [old, next] = [backdrop, model.backdrop]
    if (old?.serial === next.serial) return
    backdrop = next
    // The new contours start where the old view had them, so that the view is seen to follow θ.
    const from = old ? [next.radius / old.radius, ...[0, 1].map((i) => (next.centre[i] - old.centre[i]) / old.radius)] : []
    const near = !anchor && from[0] > 0.2 && from[0] < 5 && Math.hypot(from[1], from[2]) < 3
    const node = shape("path", {class: "contours", d: next.contours})
    const leaving = backdrops.slice(0, anchor ? 0 : 1).map((last) => ({
      node: last.node, from: [1, 0, 0, 1], to: near ? [1 / from[0], -from[1] / from[0], -from[2] / from[0], 0] : [1, 0, 0, 0],
    }))
    backdrops = [{node, from: near ? [...from, 0] : [1, 0, 0, +Boolean(anchor)], to: [1, 0, 0, 1]}, ...leaving]
    floor.replaceChildren(...backdrops.map(({node}) => node))
    barLabel.textContent = next.bar[1]
  }

  function take() {
    const drawing = model.drawing
    // A drawing and its backdrop may arrive in either order.
    if (!drawing.marks || drawing.serial === taken || drawing.backdrop !== model.backdrop.serial) return
    taken = drawing.serial
    backdrops[1]?.node.remove()
    backdrops = backdrops.slice(0, 1).map((last) => ({...last, from: last.to}))
    takeBackdrop()
    for (const sprite of sprites.values()) Object.assign(sprite, {from: sprite.now, to: [0, ...sprite.now.slice(1)], leaving: true})
    for (const [name, mark] of Object.entries(drawing.marks)) {
      const look = [mark.width ?? 1, ...channels(mark.colour)]
      let sprite = sprites.get(name)
      if (!sprite) {
        const node = shape(TAGS[mark.kind] ?? "path", {class: mark.kind, "data-key": name})
        layers[mark.layer].append(node)
        const from = [0, ...look, ...(mark.start ?? mark.at)]
        sprites.set(name, (sprite = {node, from, now: from}))
      }
      Object.assign(sprite, {mark, to: [mark.opacity ?? 1, ...look, ...mark.at], leaving: false})
      if (mark.text) Object.assign(sprite.node, {textContent: mark.text, halfWidth: 0})
    }
    takeHandles(drawing.handles)
    if (anchor) shift(false)
    notes.replaceChildren(...drawing.notes.map((text) => make("span", {className: ""}, text)))
    const ramp = make("i", {className: ""})
    ramp.style.background = `linear-gradient(to right, ${drawing.key})`
    key.replaceChildren(...(drawing.key.length ? ["downhill", ramp, "uphill"] : []))
    set(svg, {"aria-label": drawing.description})
    began = performance.now()
    clearTimeout(timer)
    request ??= requestAnimationFrame(move)
  }

  function paint(t) {
    if (!el.isConnected) return
    const unit = unitLength(), bold = Math.max(parseFloat(getComputedStyle(el).fontSize) / 13, 1)
    const weight = bold * Math.min(1.25, 0.5 + unit / 500), limits = size.map((side) => side / 2)
    for (const {node, from, to} of backdrops) {
      const [scale, x, y, opacity] = from.map((value, i) => mix(value, to[i], ease(t / model.drawing.pan)))
      set(node, {opacity, transform: `translate(${x * unit} ${-y * unit}) scale(${scale * unit / 1000} ${-scale * unit / 1000})`})
    }
    if (backdrop) barLine.style.width = `${backdrop.bar[0] * unit}px`
    for (const [name, sprite] of sprites) {
      const {node, mark, from, to, leaving} = sprite
      const [first, last] = leaving ? [0, FADE * model.drawing.pan] : (!model.drawing.together && mark.during) || [0, 1]
      const done = ease((t - first) / (last - first))
      if (leaving && done === 1) {
        node.remove()
        sprites.delete(name)
        continue
      }
      const waypoint = mark.via && !leaving && last < 1 ? [...to.slice(0, -mark.via.length), ...mark.via] : to
      const onward = waypoint === to ? 0 : ease((t - last) / (1 - last))
      const appeared = mark.start && !leaving ? Math.min(4 * done, 1) : done
      sprite.now = waypoint.map((value, i) => mix(mix(from[i], value, i ? done : appeared), to[i], onward))
      const [opacity, width, ...rest] = sprite.now
      const tinted = mark.colour[0] === "#", at = rest.slice(tinted ? 3 : 0), points = []
      for (let i = 0; i + 1 < at.length; i += 2) points.push([at[i] * unit, -at[i + 1] * unit])
      const colour = tinted ? `rgb(${rest.slice(0, 3).map(Math.round)})` : mark.colour
      const handle = handles.get(name)
      if (handle && !handle.classList.contains("held")) put(handle, ...points[0])
      PAINT[mark.kind](set(node, {opacity}), points, width * weight, colour, at, unit, limits)
    }
  }

  const progress = () => (matchMedia("(prefers-reduced-motion)").matches ? 1 : (performance.now() - began) / (1000 * model.drawing.move))

  // Frames stop in a hidden tab, and with them the requests for the next phase.
  function move() {
    const t = progress(), {serial, rest} = model.drawing
    paint(Math.min(t, 1))
    request = t < 1 ? requestAnimationFrame(move) : null
    if (t >= 1) timer = setTimeout(() => post(view, {rested: serial}), 1000 * rest)
  }

  new ResizeObserver(() => {
    size = [el.clientWidth, el.clientHeight]
    set(svg, {viewBox: `${-size[0] / 2} ${-size[1] / 2} ${size[0]} ${size[1]}`})
    for (const {node} of sprites.values()) node.halfWidth = 0
    if (taken) paint(Math.min(progress(), 1))
  }).observe(el)
  model.on("drawing", take)
  model.on("backdrop", take)
  model.on("remove", () => { cancelAnimationFrame(request); clearTimeout(timer) })
  take()
}
