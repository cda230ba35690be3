// Shading under a Bokeh plot; and over it, handles, a lens and the buttons that zoom. Text from the server is set as text.
const OPACITY = 0.5 // of the deepest shade
const REPORT_EVERY = 60 // ms, while the view moves
const SETTLE = 400 // ms for which a handle that was let go waits where it is, for the server's answer
const TRAIL = 400 // ms by which θ's handle may lag. Moving it on every frame would cost a quarter of the frame
const clamp = (value, high) => Math.min(Math.max(value, 0), high)

export function render({model, el, view}) {
  const bokeh = view.model.document, plot = bokeh.get_model_by_id(model.plot), ranges = [plot.x_range, plot.y_range]
  const [particle, cloud, contours] = [model.particle, model.cloud, model.contours].map((id) => bokeh.get_model_by_id(id))
  const picture = make("canvas"), floor = make("canvas"), glass = make("canvas"), caption = make("span")
  const lens = make("div", {className: "lens", hidden: true}, make("div", {}, glass), caption)
  const under = make("div", {className: "under", hidden: !contours}, floor), over = make("div", {className: "over", hidden: true}, lens)
  el.append(under, over)

  const handles = new Map()
  let size = [0, 0], shading = null, magnifier = null, away = false, reporting = null, painting = null, trailing = null, gone = false
  const span = (range) => range.end - range.start
  const toPixels = (x, y) => [(x - ranges[0].start) / span(ranges[0]) * size[0], (ranges[1].end - y) / span(ranges[1]) * size[1]]
  const toData = (x, y) => [ranges[0].start + x / size[0] * span(ranges[0]), ranges[1].end - y / size[1] * span(ranges[1])]
  const inPixels = (box) => Object.fromEntries(Object.entries(box).map(([name, value]) => [name, `${value}px`]))
  const theta = () => [particle.data.x[0], particle.data.y[0]]

  function listen(owner, names, listener) {
    for (const name of names) {
      const {change} = owner.properties[name]
      change.connect(listener)
      model.on("remove", () => change.disconnect(listener))
    }
  }

  function takeShading({window, depth, colour}) {
    const bytes = atob(depth), side = Math.sqrt(bytes.length)
    shading = side ? {window, side} : null
    placeShading()
    if (!side) return
    const image = new ImageData(side, side), rgb = [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16))
    for (let i = 0; i < bytes.length; i++) {
      const at = 4 * ((side - 1 - Math.floor(i / side)) * side + i % side)
      image.data.set(rgb, at)
      image.data[at + 3] = OPACITY * bytes.charCodeAt(i)
    }
    Object.assign(picture, {width: side, height: side}).getContext("2d").putImageData(image, 0, 0)
  }

  function placeShading() {
    if (contours) painting ??= requestAnimationFrame(paintFloor)
  }

  function paintFloor() {
    painting = null
    const context = Object.assign(floor, {width: size[0] * devicePixelRatio, height: size[1] * devicePixelRatio}).getContext("2d")
    context.scale(devicePixelRatio, devicePixelRatio)
    if (shading) {
      const [[x0, x1], [y0, y1]] = shading.window, [left, top] = toPixels(x0, y1), [right, bottom] = toPixels(x1, y0)
      const [u, v] = [right - left, bottom - top].map((length) => length / (shading.side - 1))
      context.drawImage(picture, left - u / 2, top - v / 2, right - left + u, bottom - top + v)
    }
    const {x, y} = contours.data
    for (let i = 0; i < x.length; i++) context[isFinite(x[i - 1]) ? "lineTo" : "moveTo"](...toPixels(x[i], y[i]))
    Object.assign(context, {strokeStyle: "#8c8c8c80", lineWidth: 0.9}).stroke()
  }

  // One that is out of view waits at the edge.
  function put(node, x, y) {
    node.at = [clamp(x, size[0]), clamp(y, size[1])]
    node.style.transform = `translate(${node.at[0]}px, ${node.at[1]}px)`
  }

  function place(node) {
    if (node.classList.contains("held") || performance.now() < node.settling) return
    if (node.handle.shape !== "ring") put(node, ...toPixels(node.handle.x, node.handle.y))
    else if (!node.caught) put(node, ...toPixels(...theta()))
  }

  function newHandle(key) {
    const node = make("button")
    node.dataset.handle = key
    const send = (x, y, done) => post(view, {key, at: toData(x, y), done})
    draggable(node, {
      from: () => (node.handle.shape === "ring" && !node.caught ? toPixels(...theta()).map((at, i) => clamp(at, size[i])) : node.at),
      show: (x, y) => put(node, node.handle.upright ? node.at[0] : x, y),
      to(x, y, done) {
        send(...node.at, done)
        node.caught = false
        if (done && node.handle.shape !== "ring") {
          node.settling = performance.now() + SETTLE
          setTimeout(place, SETTLE + 10, node)
        }
      },
      tap(event) {
        const {left, top} = over.getBoundingClientRect()
        if (node.handle.shape === "ring") send(event.clientX - left, event.clientY - top, true)
      },
    })
    // The ring stands still for a mouse that has reached it, since θ can be too quick to catch.
    node.onpointerenter = () => { node.caught = true }
    node.onfocus = () => place(node)
    node.onpointerleave = () => { node.caught = false; place(node) }
    over.append(node)
    return node
  }

  function takeMarks(marks) {
    for (const [key, node] of handles) {
      if (!marks.handles.some((handle) => handle.key === key)) { node.remove(); handles.delete(key) }
    }
    for (const handle of marks.handles) {
      if (!handles.has(handle.key)) handles.set(handle.key, newHandle(handle.key))
      const node = Object.assign(handles.get(handle.key), {handle, title: `Drag ${handle.label}`})
      node.ariaLabel = `${handle.label}: drag it, or use the arrow keys`
      node.classList.add("handle", handle.shape, handle.upright ? "upright" : "free")
      node.style.setProperty("--colour", handle.colour)
      place(node)
    }
    magnifier = marks.lens
    lens.hidden = !magnifier
    lens.className = `lens ${magnifier?.corner ?? ""}`
    caption.textContent = magnifier?.text ?? ""
    paintLens()
  }

  function paintLens() {
    if (!magnifier || !size[0]) return
    const context = glass.getContext("2d"), half = glass.width / 2, [x, y] = theta(), {data} = cloud
    const [u, v] = magnifier.reach.map((reach) => half / reach)
    function dot(across, up, radius, colour) {
      context.beginPath()
      context.arc(half + across, half - up, radius, 0, 2 * Math.PI)
      context.fillStyle = colour
      context.fill()
    }
    context.clearRect(0, 0, 2 * half, 2 * half)
    const explorers = Array.from(data.x, (_, j) => [(data.x[j] - x) * u, (data.y[j] - y) * v])
      .filter((offset) => Math.hypot(...offset) < 0.92 * half)
    context.beginPath()
    for (const [across, up] of explorers) {
      context.moveTo(half, half)
      context.lineTo(half + across, half - up)
    }
    context.strokeStyle = "#8c8c8c88"
    context.stroke()
    for (const offset of explorers) dot(...offset, half / 13, magnifier.colours[1])
    dot(0, 0, half / 9, magnifier.colours[0])
  }

  function placeAll() {
    placeShading()
    handles.forEach(place)
  }

  function measure() {
    const drawn = Bokeh.index.find_one(plot), box = drawn?.frame?.bbox
    if (gone) return
    if (!(box?.width > 0 && box.height > 0)) return setTimeout(measure, 100)
    const {left, top, width, height} = box, side = Math.round(Math.min(0.24 * Math.min(width, height), 130))
    for (const layer of [under, over]) Object.assign(layer.style, inPixels({left, top, width, height}))
    over.hidden = false
    // Bokeh lets what is on its overlay run over the axes.
    drawn.canvas_view.overlays.el.style.clipPath = `inset(${top}px calc(100% - ${left + width}px) calc(100% - ${top + height}px) ${left}px)`
    if (width !== size[0] || height !== size[1]) {
      size = [width, height]
      lens.style.setProperty("--side", `${side}px`)
      glass.width = glass.height = side * devicePixelRatio
      if (model.zoomable) reportView() // a zoom can widen the axis's labels, and must not be taken for a mere change of size
      post(view, {size})
    }
    placeAll()
    paintLens()
  }

  function reportView() {
    reporting = null
    const wasAway = away
    away = ranges.some((range) => range.start !== range.reset_start || range.end !== range.reset_end)
    if (away || wasAway) post(view, {view: away ? ranges.flatMap((range) => [range.start, range.end]) : null})
  }

  // The point at `from`, in pixels, comes to lie at `to`.
  function zoom(factor, from, to = from) {
    const point = toData(...from), shares = [to[0] / size[0], 1 - to[1] / size[1]]
    ranges.forEach((range, i) => {
      const length = span(range) / factor, start = point[i] - shares[i] * length
      range.setv({start, end: start + length})
    })
  }

  function offerZoom() {
    const button = (text, ariaLabel, onclick) => make("button", {ariaLabel, title: ariaLabel, onclick}, text)
    const middle = () => size.map((side) => side / 2)
    const closer = () => (isFinite(theta()[0]) ? toPixels(...theta()) : middle())
    over.append(make("div", {className: "zoom"},
      button("+", "Zoom in on θ", () => zoom(2, closer(), middle())),
      button("−", "Zoom out", () => zoom(0.5, middle())),
      button("⌂", "Show the whole path", () => ranges.forEach((range) => range.setv({start: range.reset_start, end: range.reset_end})))))
    // One finger scrolls the page, and two move the plot.
    if (matchMedia("(pointer: coarse)").matches) plot.toolbar.setv({active_drag: null, active_scroll: null}, {sync: false})
    let last = null
    function fingers(event) {
      const {left, top} = over.getBoundingClientRect(), [a, b] = event.touches, before = last
      last = b && {at: [(a.clientX + b.clientX) / 2 - left, (a.clientY + b.clientY) / 2 - top],
        gap: Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1}
      if (last && event.cancelable) event.preventDefault()
      if (last && before && event.type === "touchmove") zoom(last.gap / before.gap, before.at, last.at)
    }
    model.on("after_render", () => {
      for (const name of ["touchstart", "touchmove"]) view.parent.el.addEventListener(name, fingers, {passive: false})
    })
  }

  follow(model, "shading", takeShading)
  follow(model, "marks", takeMarks)
  if (model.zoomable) offerZoom()
  listen(plot, ["inner_width", "inner_height", "outer_width", "outer_height"], () => requestAnimationFrame(measure))
  for (const range of ranges) {
    listen(range, ["start", "end"], () => {
      placeAll()
      if (model.zoomable) reporting ??= setTimeout(reportView, REPORT_EVERY)
    })
  }
  if (contours) listen(contours, ["data"], placeShading)
  if (particle) listen(particle, ["data"], () => {
    trailing ??= setTimeout(() => {
      trailing = null
      if (handles.has("theta")) place(handles.get("theta"))
    }, TRAIL)
  })
  if (cloud) listen(cloud, ["data"], () => queueMicrotask(paintLens))
  model.on("remove", () => { gone = true })
  measure()
}
