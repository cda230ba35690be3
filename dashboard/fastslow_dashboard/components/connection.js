// Acknowledges frames, forwards keys, keeps the address bar current, and shows notices and dialogs.

const KEYS = {
  " ": "play", k: "play", s: "step", ArrowRight: "step", r: "reset", n: "next", PageDown: "next",
  b: "back", PageUp: "back", p: "present", Escape: "leave",
}

// Two things took over half of each frame in Bokeh. It rewrites every renderer's stylesheet at every paint,
// changed or not; and it asks for a computed style at every colour and font, though its variables are set only
// on the root here. If a later Bokeh lacks these methods, the page is slower and otherwise the same.
const sheets = Bokeh.require("core/dom")?.InlineStyleSheet?.prototype
if (sheets?._update) {
  const update = sheets._update
  sheets._update = function (css) { if (css !== this.el.textContent) update.call(this, css) }
}
const bokehVariables = new Map()
const visuals = Bokeh.require("core/visuals/visual")?.VisualProperties?.prototype
if (visuals?._get_css_value) {
  visuals._get_css_value = function (name) {
    const variable = this.css_prefix + name
    if (!bokehVariables.has(variable)) bokehVariables.set(variable, getComputedStyle(document.documentElement).getPropertyValue(variable))
    return bokehVariables.get(variable)
  }
}
const plots = Bokeh.require("models/plots/plot_canvas")?.PlotView?.prototype
if (plots && "base_font_size" in plots) Object.defineProperty(plots, "base_font_size", {get: () => 13})
addEventListener("resize", () => bokehVariables.clear())

// The other end of frames.py.
function unpack(bokeh, {sources, texts}) {
  const show = (id, values) => bokeh.get_model_by_id(id)?.setv(values, {sync: false, check_eq: false})
  const numbers = ([size, text]) => new (size === 8 ? Float64Array : Float32Array)(fromBase64(text).buffer)
  for (const [id, html] of Object.entries(texts)) show(id, {html})
  for (const [id, columns] of Object.entries(sources)) {
    show(id, {data: Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, numbers(column)]))})
  }
}

function fromBase64(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i)
  return bytes
}

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

// A key belongs to the focused control if that control has a use for it.
function taken(event) {
  const target = event.composedPath()[0]
  if (event.composedPath().some((node) => node.localName === "dialog")) return true
  if (target.matches?.("input[type=range]")) return event.key.startsWith("Arrow")
  if (target.matches?.("button, summary, a, input[type=checkbox]")) return event.key === " "
  return target.matches?.("input, select, textarea")
}

export function render({model, el, view}) {
  const notices = make("div", {className: "notices", popover: "manual"})
  el.append(notices)
  const bokeh = view.model.document
  let connected = true, latest = 0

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
  }

  function download(filename, content) {
    const href = URL.createObjectURL(new Blob([fromBase64(content)], {type: "application/octet-stream"}))
    make("a", {href, download: filename}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  }

  const address = () => `${location.origin}${location.pathname}?${model.query}`
  model.on("msg:custom", (message) => {
    if ("notice" in message) notify(message.notice, message.kind)
    else if ("filename" in message) download(message.filename, message.content)
    else if ("link" in message) showText("A link to what is on screen", address())
    else showText(message.title, message.text)
  })

  // Safari refuses more than a hundred changes of address in ten seconds.
  let addressTimer = null
  function showAddress() {
    addressTimer ??= setTimeout(() => {
      addressTimer = null
      history.replaceState(null, "", address())
    }, 120)
  }
  model.on("query", showAddress)
  if (model.query) showAddress()

  function present() {
    document.documentElement.classList.toggle("presenting", model.presenting)
    bokehVariables.clear()
  }
  model.on("presenting", present)
  present()

  const acknowledge = (seen) => connected && model.send_msg({seen, visible: !document.hidden})
  bokeh.on_message("fastslow-frame", (text) => {
    const update = JSON.parse(text)
    if (update.frame !== null) {
      latest = update.frame
      requestAnimationFrame(() => acknowledge(update.frame))
    }
    unpack(bokeh, update)
  })
  document.addEventListener("visibilitychange", () => acknowledge(latest))

  document.addEventListener("keydown", (event) => {
    const key = KEYS[event.key] ?? KEYS[event.key.toLowerCase()]
    if (!key || event.ctrlKey || event.metaKey || event.altKey || taken(event)) return
    event.preventDefault()
    if (connected) model.send_msg({key})
  })

  bokeh.on_event("connection_lost", () => {
    if (!connected) return
    connected = false
    notify("The connection to the server was lost, so nothing here is live. Reloading brings back your settings.",
      "warning", make("button", {onclick: () => location.reload()}, "Reload"))
  })

  // Runs begin once the plots are there to show them.
  if (bokeh.is_idle) acknowledge(0)
  else bokeh.idle.connect(() => acknowledge(latest))
}
