// Draws the fields of a Controls. Everything from the server is set as text, never as HTML.

const ICONS = {
  play: "M4 2l10 6-10 6z",
  pause: "M3 2h4v12H3zM9 2h4v12H9z",
  step: "M2 2l9 6-9 6zM12 2h2v12h-2z",
  reset: "M14 2L5 8l9 6zM2 2h2v12H2z",
  stop: "M3 3h10v10H3z",
  pin: "M4 1h8v2h-1v4l2 3H9v5H7v-5H3l2-3V3H4z",
  download: "M7 1h2v6h3l-4 5-4-5h3zM2 13h12v2H2z",
  upload: "M7 12h2V6h3L8 1 4 6h3zM2 13h12v2H2z",
  link: "M0 4h7v2H2v4h5v2H0zM16 4H9v2h5v4H9v2h7zM5 7h6v2H5z",
  help: "M8 1a4 4 0 0 0-4 4h2a2 2 0 1 1 3 1.7C7.8 7.4 7 8 7 10.5h2c0-1.3.3-1.6 1.1-2.1A4 4 0 0 0 8 1zM6.8 12.5h2.4V15H6.8z",
  menu: "M1 3h14v1.7H1zM1 7.2h14v1.7H1zM1 11.4h14v1.7H1z",
  theme: "M8 1a7 7 0 0 0 0 14A7 7 0 0 0 8 1zM8 2.5a5.5 5.5 0 0 1 0 11z",
  present: "M1 2h14v9H9v2h3v1.5H4V13h3v-2H1zM2.5 3.5v6h11v-6z",
}
const SEND_EVERY = 30 // ms, while a slider is dragged
const LONGEST_TEXT = 3e6 // a longer one could outgrow a websocket message, which drops the connection
const SETTLE = 500 // ms for which the server's echo of a drag is ignored

function icon(name) {
  return ICONS[name] ? `<svg viewBox="0 0 16 16" aria-hidden="true"><path fill-rule="evenodd" d="${ICONS[name]}"/></svg>` : ""
}

// Only when the text or the glossary has changed: every field is refreshed whenever one is.
let edition = 0
addEventListener("fastslow-glossary", () => edition++)
function say(node, textContent) {
  if (node.said !== (node.said = `${edition} ${textContent}`)) write(node, {textContent})
}

function named(node, name) {
  node.setAttribute("aria-label", name)
  return node
}

// "σ" alone says little to a screen reader, so a symbol is followed by its setting's name.
const spoken = (item, state) => (state.label.length > 1 ? state.label : `${state.label} (${item.name})`)

function typed(tag, item, send) {
  const box = make(tag, {spellcheck: false, autocomplete: "off", onchange: () => { box.editing = false; send(box.value) }})
  box.oninput = () => { box.editing = true }
  box.onblur = () => { box.editing = false }
  box.show = (state) => {
    named(box, item.kind === "dial" ? `${spoken(item, state)} value` : spoken(item, state))
    box.disabled = state.disabled
    box.setAttribute("aria-invalid", Boolean(state.error))
    if (!box.editing && !state.error && box.value !== state.value) box.value = state.value
  }
  return box
}

function dial(item, send, again) {
  const [low, high] = item.log ? [Math.log10(item.low), Math.log10(item.high)] : [item.low, item.high]
  const min = item.zero ? +(low - item.step).toFixed(6) : low
  const slider = make("input", {type: "range", min, max: high, step: item.step})
  const box = typed("input", item, send)
  const label = make("b")
  let touched = -Infinity, timer = null, unsent = false
  const flush = () => {
    timer = unsent ? setTimeout(flush, SEND_EVERY) : null
    if (unsent) send(box.value)
    unsent = false
  }
  slider.oninput = () => {
    const x = slider.valueAsNumber
    const value = !item.log ? x : x < low - 1e-9 ? 0 : +(10 ** x).toPrecision(2)
    box.value = value && (value < 1e-4 || value >= 1e6) ? value.toExponential().replace("+", "") : String(value)
    slider.setAttribute("aria-valuetext", box.value)
    touched = performance.now()
    unsent = true
    if (timer === null) flush()
    setTimeout(again, SETTLE + 20)
  }
  const [left, right] = (item.ends ?? []).map((text) => make("small", {textContent: text}))
  const node = make("div", {className: item.log ? "line" : "line brief"}, label, ...(left ? [left, slider, right] : [slider]), box)
  return [node, (state) => {
    say(label, state.label)
    label.className = state.label.length > 1 ? "long" : ""
    named(slider, spoken(item, state)).disabled = state.disabled
    if (performance.now() - touched < SETTLE) return
    box.show(state)
    slider.value = item.log ? Math.max(Math.log10(+state.value), min) : state.value || min
    slider.setAttribute("aria-valuetext", state.value)
  }]
}

function labelled(control, update) {
  const label = make("b")
  return [make("label", {className: "line"}, label, control), (state) => {
    say(label, state.label)
    update(state)
  }]
}

function whenOptionsChange(rebuild) {
  let shown = null
  return (options) => {
    if (shown !== (shown = JSON.stringify(options))) rebuild(options)
  }
}

function toggles(item, send, several) {
  const node = make("div", {role: "group"})
  let chosen = []
  const offer = whenOptionsChange((options) => node.replaceChildren(...options.map(([textContent, value]) =>
    make("button", {textContent, value, onclick: () => {
      const others = chosen.filter((entry) => entry !== value)
      send(several ? (others.length < chosen.length ? others : [...chosen, value]).join(",") : value)
    }}))))
  return [node, (state) => {
    offer(state.options)
    named(node, state.label)
    chosen = several ? state.value.split(",").filter(Boolean) : [state.value]
    for (const button of node.children) {
      button.setAttribute("aria-pressed", chosen.includes(button.value))
      button.disabled = state.disabled
    }
  }]
}

function button(onclick, fixedIcon) {
  const [picture, words] = [make("span"), make("span")]
  const node = make("button", {onclick}, picture, words)
  return [node, (state) => {
    // Replacing what is under the pointer between press and release would lose the click.
    const name = fixedIcon ?? state.icon
    if (picture.shown !== name) picture.innerHTML = icon((picture.shown = name))
    if (words.textContent !== state.label) words.textContent = node.dataset.label = state.label
    node.disabled = state.disabled
    node.classList.toggle("primary", Boolean(state.primary))
  }]
}

function words(tag) {
  const node = make(tag)
  return [node, (state) => (tag === "summary" ? (node.textContent = state.label) : say(node, state.label))]
}

const KINDS = {
  dial,
  heading: () => words("h2"),
  note: () => words("p"),
  tabs: (item, send) => toggles(item, send, false),
  chips: (item, send) => toggles(item, send, true),
  action: (item, send) => button(() => send(null)),
  text(item, send) {
    const box = typed("input", item, send)
    return labelled(box, box.show)
  },
  area(item, send) {
    const box = Object.assign(typed("textarea", item, send), {rows: 4})
    return labelled(box, box.show)
  },
  check(item, send) {
    const box = make("input", {type: "checkbox", onchange: () => send(box.checked ? "1" : "0")})
    return labelled(box, (state) => Object.assign(box, {checked: state.value === "1", disabled: state.disabled}))
  },
  select(item, send) {
    const list = make("select", {onchange: () => send(list.value)})
    const offer = whenOptionsChange((options) => list.replaceChildren(...options.map(([text, value]) => new Option(text, value))))
    return labelled(list, (state) => {
      offer(state.options)
      named(list, state.label).disabled = state.disabled
      if (list.value !== state.value) list.value = state.value
    })
  },
  menu: (item, send) => KINDS.select(item, send),
  upload(item, send, again, refuse) {
    const chooser = make("input", {type: "file", accept: item.accept, hidden: true})
    chooser.onchange = () => {
      const [file] = chooser.files
      const megabytes = (bytes) => `${+(bytes / 2 ** 20).toFixed(1)} MB`
      if (file?.size > item.limit) {
        refuse(`${file.name} is ${megabytes(file.size)}; the page takes up to ${megabytes(item.limit)}. Use the fastslow command for it.`)
      } else if (file) {
        const reader = new FileReader()
        reader.onload = () => send(`${file.name}/:${reader.result.split(",")[1] ?? ""}`)
        reader.readAsDataURL(file)
      }
      chooser.value = ""
    }
    const [node, update] = button(() => chooser.click(), "upload")
    return [make("div", {}, node, chooser), (state) => { named(chooser, `${state.label}: file`); update(state) }]
  },
  row: () => [make("div"), () => {}],
  fold() {
    const [summary, update] = words("summary")
    return [make("details", {}, summary), update]
  },
}

export function render({model, el, view}) {
  let updates = [], states = {}
  const refresh = () => updates.forEach((update) => update())

  function build(item) {
    const problem = make("div", {className: "problem", role: "alert"})
    let refusal = ""
    const refuse = (text) => {
      if (refusal !== (refusal = text)) refresh()
    }
    const send = (value) => {
      const tooLong = item.kind !== "upload" && value?.length > LONGEST_TEXT
      refuse(tooLong ? "This is over three million characters. Save it as a file and upload that." : "")
      if (!tooLong) post(view, {id: item.id, value})
    }
    const [control, update] = KINDS[item.kind](item, send, refresh, refuse)
    control.append(...item.items.map(build))
    const hinted = item.hint && !["action", "upload"].includes(item.kind), hint = make("div", {className: "hint"})
    const shownHint = hinted && ["column", "stage"].includes(model.spec.layout)
    const node = make("div", {className: `field ${item.kind}`, title: shownHint ? "" : item.hint}, control)
    node.dataset.id = item.id
    if (hinted) node.append(hint)
    node.append(problem)
    updates.push(() => {
      const state = states[item.id]
      if (!state) return
      node.hidden = state.hidden
      if (hinted) say(hint, item.hint)
      const message = refusal || state.error || ""
      if (problem.textContent !== message) problem.textContent = message
      update({...state, error: message})
    })
    return node
  }

  function rebuild() {
    const idOf = (node) => node?.closest(".field")?.dataset.id
    const find = (id, tag) => el.querySelector(`[data-id="${CSS.escape(id)}"] ${tag}`)
    const focused = el.getRootNode().activeElement
    const open = [...el.querySelectorAll("details[open]")].map(idOf)
    updates = []
    el.className = `controls ${model.spec.layout}`
    el.replaceChildren(...model.spec.items.map(build))
    refresh()
    for (const id of open) find(id, "details")?.setAttribute("open", "")
    if (idOf(focused)) find(idOf(focused), focused.localName)?.focus()
  }

  model.on("spec", rebuild)
  follow(model, "shown", (content) => {
    states = content.states
    refresh()
  })
  onWindow(model, "fastslow-glossary", refresh)
  rebuild()
}
