// Summaries lie under their card's button, so their terms are not marked.

export function render({model, el, view}) {
  const show = () => patch(el, make("div", {innerHTML: model.html}))
  el.className = "text"
  el.onclick = ({target}) => target.matches("button") && post(view, {lesson: target.value})
  model.on("html", show)
  show()
}
