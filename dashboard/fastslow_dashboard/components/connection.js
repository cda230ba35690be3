// Acknowledges frames, forwards keys, keeps the address bar current, and shows notices and dialogs.

const YEAR = 365 * 86400
const PHONE = 600 // pixels, under which the sidebar lies over the page
const KEYS = {
  " ": "play", k: "play", s: "step", ArrowRight: "step", r: "reset", n: "next", PageDown: "next",
  b: "back", PageUp: "back", p: "present", Escape: "leave",
}

// Bokeh rewrites every renderer's stylesheet at every paint, changed or not, and the browser then works out all
// styles again before each colour that Bokeh asks for. That took over half of each frame.
const content = Object.getOwnPropertyDescriptor(Node.prototype, "textContent")
Object.defineProperty(HTMLStyleElement.prototype, "textContent", {
  ...content, set(css) { if (css !== content.get.call(this)) content.set.call(this, css) },
})

// Bokeh also asks for a CSS variable before each colour, width and font, hundreds of times a frame, and each question
// can make the browser lay the page out again. Only the root sets them here, so they are read once.
const {getPropertyValue} = CSSStyleDeclaration.prototype, VISUAL = /^--bk-.*(text|line|fill|hatch)-/
const visuals = new Map()
CSSStyleDeclaration.prototype.getPropertyValue = function (name) {
  if (visuals.has(name)) return visuals.get(name)
  if (!VISUAL.test(name)) return getPropertyValue.call(this, name)
  return visuals.set(name, getPropertyValue.call(getComputedStyle(document.documentElement), name)).get(name)
}
new MutationObserver(() => visuals.clear()).observe(document.documentElement, {attributes: true})
addEventListener("resize", () => visuals.clear())

// The other end of frames.py.
const shownTexts = (window.fastslowTexts ??= new Map())
function unpack(bokeh, {sources, others, texts, values}) {
  const numbers = ([size, text]) => new (size === 8 ? Float64Array : Float32Array)(fromBase64(text).buffer)
  for (const [address, html] of Object.entries(texts)) {
    shownTexts.set(address, html)
    dispatchEvent(new Event(`fastslow-${address}`))
  }
  for (const [id, changed] of Object.entries(values)) bokeh.get_model_by_id(id)?.setv(changed, {sync: false})
  for (const [id, columns] of Object.entries(sources)) {
    const data = Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, numbers(column)]))
    bokeh.get_model_by_id(id)?.setv({data}, {sync: false, check_eq: false})
  }
  const events = Object.entries(others).filter(([id]) => bokeh.get_model_by_id(id))
    .map(([id, data]) => ({kind: "ModelChanged", model: {id}, attr: "data", new: data}))
  if (events.length) bokeh.apply_json_patch({events})
}

function fromBase64(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i)
  return bytes
}

// A key belongs to the focused control if that control has a use for it. A button or a menu that has the focus only
// because it was clicked has none for the page's keys.
let clicked = false
addEventListener("pointerdown", () => { clicked = true }, true)
addEventListener("keydown", (event) => { clicked &&= event.key !== "Tab" }, true)
const PRESSED = "button, summary, a, select, input[type=checkbox]"
function taken(event) {
  const target = event.composedPath()[0]
  if (event.composedPath().some((node) => node.localName === "dialog")) return true
  if (target.matches?.("input[type=range]")) return event.key.startsWith("Arrow")
  if (clicked && target.matches?.(PRESSED)) return target.localName === "select" && event.key.length > 1
  if (target.matches?.("button, summary, a, input[type=checkbox]")) return event.key === " "
  return target.matches?.("input, select, textarea")
}

export function render({model, el, view}) {
  const notices = make("div", {className: "notices", popover: "manual"})
  el.append(notices)
  const bokeh = view.model.document
  let connected = true, latest = 0, query = location.search.slice(1), addressTimer = null

  function notify(text, kind, ...buttons) {
    const notice = make("div", {className: `notice ${kind}`, role: kind === "info" ? "status" : "alert"}, make("span", {}, text))
    notice.append(...(buttons.length ? buttons : [make("button", {onclick: () => notice.remove()}, "Dismiss")]))
    notices.replaceChildren(...[...notices.children].slice(-2), notice)
    notices.showPopover()
    if (kind === "info") setTimeout(() => notice.remove(), 6000)
  }

  function showText(title, text) {
    const box = make("textarea", {value: text, readOnly: true, ariaLabel: title, rows: Math.min(text.split("\n").length + 3, 24)})
    const copy = make("button", {onclick: () => {
      box.select()
      document.execCommand("copy") // the newer clipboard interface is missing on a classroom's plain http
      copy.textContent = "Copied"
    }}, "Copy")
    const dialog = make("dialog", {ariaLabel: title, onclose: () => dialog.remove()}, make("h2", {}, title), box,
      make("div", {}, copy, make("button", {onclick: () => dialog.close()}, "Close")))
    el.append(dialog)
    dialog.showModal()
    box.setSelectionRange(0, 0) // or it shows only the end of a long text
    box.scrollTop = 0
  }

  function download(filename, content) {
    const href = URL.createObjectURL(new Blob([fromBase64(content)], {type: "application/octet-stream"}))
    make("a", {href, download: filename}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  }

  // Safari refuses more than a hundred changes of address in ten seconds.
  const address = () => `${location.origin}${location.pathname}?${query}`
  function showAddress(latestQuery) {
    query = latestQuery
    addressTimer ??= setTimeout(() => {
      addressTimer = null
      const [old, page] = [location.search, query].map(pageOf)
      history[old && old !== page ? "pushState" : "replaceState"](null, "", address())
    }, 120)
  }
  // Each page is one entry in the history, and Back returns to it as it was left.
  const pageOf = (search) => new URLSearchParams(search).get("page")
  addEventListener("popstate", () => {
    clearTimeout(addressTimer)
    addressTimer = null
    if (connected) post(view, {key: `return to ${pageOf(location.search)}`})
  })

  for (const mode of ["presenting", "dark"]) {
    const mark = () => document.documentElement.classList.toggle(mode, model[mode])
    model.on(mode, mark)
    mark()
  }

  // Updates come through Bokeh and on the line of line.py, and are shown in the order in which they were sent.
  const early = new Map()
  let line = null, next = 1
  function receive(text) {
    const update = JSON.parse(text)
    early.set(update.order, update)
    showArrived()
  }
  function showArrived() {
    while (early.size) {
      if (line === null) next = Math.min(...early.keys()) // whatever is missing was lost with the line
      const update = early.get(next)
      if (!early.delete(next)) return
      next++
      show(update)
    }
  }
  model.on("msg:custom", receive)
  if (model.line_offered) {
    line = new WebSocket(new URL(`frames/${model.address}`, location.href.replace("http", "ws")))
    line.onmessage = (event) => receive(event.data)
    line.onclose = () => {
      line = null
      showArrived()
      if (bokeh.is_idle) acknowledge(Number.MAX_SAFE_INTEGER)
    }
  }

  function acknowledge(seen) {
    const message = {seen, visible: !document.hidden}
    if (line?.readyState === WebSocket.OPEN) line.send(JSON.stringify([model.address, message]))
    else if (connected) post(view, message)
  }

  function show(update) {
    if (update.frame !== null) {
      latest = update.frame
      requestAnimationFrame(() => acknowledge(update.frame))
    }
    unpack(bokeh, update)
    for (const message of update.messages) {
      if ("query" in message) showAddress(message.query)
      else if ("notice" in message) notify(message.notice, message.kind)
      else if ("filename" in message) download(message.filename, message.content)
      else if ("width" in message) innerWidth < message.width && post(view, {key: "fold"})
      else if ("remember" in message) document.cookie = `${message.remember}=1; max-age=${message.kept === false ? 0 : YEAR}; path=/; samesite=lax`
      else if ("link" in message) showText("A link to what is on screen", address())
      else showText(message.title, message.text)
    }
  }
  document.addEventListener("visibilitychange", () => acknowledge(latest))

  document.addEventListener("keydown", (event) => {
    const key = KEYS[event.key] ?? KEYS[event.key.toLowerCase()]
    if (!key || event.ctrlKey || event.metaKey || event.altKey || taken(event)) return
    event.preventDefault()
    const target = event.composedPath()[0]
    if (clicked && target.matches?.(PRESSED)) target.blur() // some browsers press a button when Space comes up
    if (connected) post(view, {key})
  })

  bokeh.on_event("connection_lost", () => {
    if (!connected) return
    connected = false
    notify("The connection to the server was lost, so nothing here is live. Reloading brings back your settings.",
      "warning", make("button", {onclick: () => location.reload()}, "Reload"))
  })

  if (innerWidth < PHONE) setTimeout(() => post(view, {key: "phone"}))

  // Runs begin once the plots are there to show them.
  if (bokeh.is_idle) acknowledge(0)
  else bokeh.idle.connect(() => acknowledge(latest))
}
