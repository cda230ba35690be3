// Stands before each component's own script.

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

// To the component's `receive`. Bokeh passes on only a value that differs from the last, hence the random number.
function post(view, message) {
  const inbox = view.model.document.get_model_by_name("fastslow-inbox")
  inbox.tags = [JSON.stringify([view.model.data.address, message]), Math.random()]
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

