// Stands before each component's own script.

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

// To the component's `receive`. Bokeh passes on only a value that differs from the last, hence the random number.
function post(view, message) {
  const inbox = view.model.document?.get_model_by_name("fastslow-inbox") // there is none once it has left the page
  if (inbox) inbox.tags = [JSON.stringify([view.model.data.address, message]), Math.random()]
}

// Brings the children of `node` into line with those of `wanted`. What stays keeps its focus and its scrolling.
function patch(node, wanted) {
  const children = [...wanted.childNodes]
  while (node.childNodes.length > children.length) node.lastChild.remove()
  children.forEach((child, i) => {
    const old = node.childNodes[i]
    if (!old) node.append(child)
    else if (!old.cloneNode().isEqualNode(child.cloneNode())) old.replaceWith(child)
    else patch(old, child)
  })
}

// With the glossary's terms marked. `content` is the innerHTML or the textContent.
function write(node, content) {
  const wanted = make("div", content)
  window.fastslowMarkTerms?.(wanted)
  patch(node, wanted)
}

function onWindow(model, name, listener) {
  addEventListener(name, listener)
  model.on("remove", () => removeEventListener(name, listener))
}

// The other end of `Component.keep_current`.
function follow(model, name, take) {
  let serial = 0
  function update() {
    for (const text of [model[name], window.fastslowTexts?.get(`${model.address}-${name}`)]) {
      const content = text && JSON.parse(text)
      if (content && content.serial > serial) {
        serial = content.serial
        take(content)
      }
    }
  }
  model.on(name, update)
  onWindow(model, `fastslow-${model.address}-${name}`, update)
  update()
}

// Lets the mouse, a finger or the arrow keys move `node`. `grip.from()` is where it is, in pixels, and `grip.to(x, y, done)`
// is told where it has got to. A press that does not move is a `grip.tap(event)`.
function draggable(node, grip) {
  const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
  const EVERY = 30, LET_GO = 500, STRIDE = 4, STILL = 3 // ms, ms, and pixels
  let at = null, offset = null, origin = null, sent = 0, timer = null
  function move(x, y) {
    at = [x, y]
    node.classList.add("held")
    const wait = sent + EVERY - performance.now()
    clearTimeout(timer)
    grip.show?.(x, y)
    if (wait > 0) timer = setTimeout(move, wait, x, y)
    else { sent = performance.now(); grip.to(x, y, false) }
  }
  function release() {
    clearTimeout(timer)
    clearTimeout(node.idle)
    node.classList.remove("held")
    if (at) grip.to(...at, true)
    at = offset = null
  }
  node.addEventListener("pointerdown", (event) => {
    if (event.button) return
    const [x, y] = grip.from()
    origin = [event.clientX, event.clientY]
    offset = [x - event.clientX, y - event.clientY]
    node.setPointerCapture(event.pointerId)
  })
  node.addEventListener("pointermove", ({clientX: x, clientY: y}) => {
    if (offset && (at || Math.hypot(x - origin[0], y - origin[1]) > STILL)) move(x + offset[0], y + offset[1])
  })
  node.addEventListener("pointerup", (event) => offset && !at && grip.tap?.(event))
  node.addEventListener("lostpointercapture", release)
  node.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key] || event.ctrlKey || event.altKey || event.metaKey) return
    event.preventDefault()
    event.stopPropagation()
    const [x, y] = at ?? grip.from(), [u, v] = ARROWS[event.key], stride = STRIDE * (event.shiftKey ? 5 : 1)
    move(x + u * stride, y + v * stride)
    clearTimeout(node.idle)
    node.idle = setTimeout(release, LET_GO)
  })
}

