// Marks the glossary's terms in text, and shows one explanation at a time, for a term or for a plot.

const UNMARKED = "button, a, summary, select, textarea, pre, code, svg, h1, h2, math, .rule, .explained"
const LINGER = 250 // ms, in which the pointer can cross from a term to its explanation

export function render({model, el, view}) {
  const {plots} = model.entries, terms = Object.entries(model.entries.terms)
  const groups = terms.map(([, term]) => `(${term.forms.join("|")})`).join("|")
  const pattern = new RegExp(`(^|[^\\p{L}\\p{N}_])(?:${groups})(?![\\p{L}\\p{N}_])`, "gu")

  // Each term once in a block of text, so that it stays readable and Tab has few stops.
  window.fastslowMarkTerms = (root) => {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT), nodes = [], marked = new Set()
    while (walker.nextNode()) nodes.push(walker.currentNode)
    for (const node of nodes) {
      if (node.parentElement.closest(UNMARKED)) continue
      const named = !model.symbols || node.parentElement.closest("td"), parts = []
      let done = 0
      for (const match of node.data.matchAll(pattern)) {
        const number = match.findIndex((group, i) => i > 1 && group) - 2, word = match[number + 2]
        if (marked.has(number) || (named && terms[number][1].symbol && word.length === 1)) continue
        marked.add(number)
        const term = make("span", {className: "explained", tabIndex: 0}, word), at = match.index + match[1].length
        term.dataset.term = number
        parts.push(node.data.slice(done, at), term)
        done = at + word.length
      }
      if (done) node.replaceWith(...parts, node.data.slice(done))
    }
  }
  const markAgain = () => dispatchEvent(new Event("fastslow-glossary"))
  model.on("symbols", markAgain)
  markAgain()

  // An id cannot be referred to across shadow roots, so a live region reads the explanation out.
  const tip = make("div", {className: "tip", popover: "manual", role: "tooltip"})
  const spoken = make("div", {className: "spoken", role: "status"})
  el.append(tip, spoken)
  let subject = null, timer = null
  const subjectOf = (event) => event.composedPath().find((node) => node.matches?.("[data-term], [data-plot]"))
  const onTip = (event) => event.composedPath().includes(tip)

  function show(node) {
    clearTimeout(timer)
    const [title, entry] = plots[node.dataset.plot] ?? terms[node.dataset.term]
    const text = entry.text ?? entry, box = (subject = node).getBoundingClientRect()
    tip.replaceChildren(make("b", {}, title), text)
    spoken.textContent = `${title}. ${text}`
    if (!tip.matches(":popover-open")) tip.showPopover()
    const below = box.bottom + 6 + tip.offsetHeight < innerHeight
    tip.style.left = `${Math.max(Math.min(box.left - 12, innerWidth - tip.offsetWidth - 8), 8)}px`
    tip.style.top = `${below ? box.bottom + 6 : Math.max(box.top - 6 - tip.offsetHeight, 0)}px`
  }
  function hide() {
    clearTimeout(timer)
    if (subject) tip.hidePopover()
    subject = null
  }

  // Moves within one shadow root do not reach the document as pointerover or focusin.
  let hovered = null
  document.addEventListener("pointermove", (event) => {
    const node = onTip(event) ? tip : subjectOf(event) ?? null
    if (event.pointerType === "touch" || hovered === (hovered = node)) return
    clearTimeout(timer)
    if (node !== tip) timer = setTimeout(() => (node?.isConnected ? show(node) : hide()), LINGER)
  })
  document.addEventListener("keyup", (event) => {
    if (event.key === "Tab") subjectOf(event) ? show(subjectOf(event)) : hide()
  })
  document.addEventListener("focusin", (event) => subjectOf(event) && show(subjectOf(event)))
  document.addEventListener("pointerdown", (event) => subjectOf(event) || hide(), true)
  document.addEventListener("wheel", hide, {passive: true})
  document.addEventListener("click", (event) => {
    if (!subjectOf(event)) return
    event.preventDefault() // a term in a label is not a click on its control
    show(subjectOf(event))
  }, true)
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !subject) return
    event.stopPropagation()
    hide()
  }, true)

  model.on("opened", () => {
    const choice = (name, label) => make("button", {onclick: () => { dialog.close(); post(view, {choice: name}) }}, label)
    const list = make("dl", {tabIndex: 0}, ...terms.flatMap(([title, {text}]) => [make("dt", {}, title), make("dd", {}, text)]))
    const dialog = make("dialog", {ariaLabel: "Help", onclose: () => dialog.remove()}, make("h2", {}, "Help"),
      make("div", {}, choice("tour", "Take the one-minute tour"), choice("lessons", "Open the lessons"),
        make("button", {onclick: () => dialog.close()}, "Close")),
      make("p", {}, "Point at, tab to or touch any dotted term, or the ? on a plot, to have it explained. " +
        "Keys: space plays, S steps, R resets, N goes on, B goes back, P presents."), list)
    el.append(dialog)
    dialog.showModal()
  })
}
