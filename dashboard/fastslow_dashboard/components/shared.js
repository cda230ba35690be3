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

