// The latest text that a frame brought, by address: it may come before its component is drawn.
const texts = (window.fastslowTexts ??= new Map())

export function render({model, el}) {
  const show = () => write(el, {innerHTML: texts.get(model.address) ?? model.html})
  el.className = "text"
  model.on("html", () => { texts.delete(model.address); show() })
  onWindow(model, `fastslow-${model.address}`, show)
  onWindow(model, "fastslow-glossary", show)
  show()
}
