// Shows runs that were made beforehand. It computes nothing. files.py writes what it reads.

const byId = (id) => document.getElementById(id)
const make = (tag, properties = {}, ...children) => {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}
const banner = (text, kind = "info") => make("div", {className: `banner ${kind}`}, text)
const BOX = ":host { box-sizing: border-box; min-width: 0; } .plot { position: absolute; inset: 0; }"

async function unpacked() {
  const bytes = Uint8Array.from(atob(byId("data").textContent), (character) => character.charCodeAt(0))
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json()
}

function whole(part, pool) {
  if (Array.isArray(part)) return part.map((each) => whole(each, pool))
  if (part === null || typeof part !== "object") return part
  if ("$" in part) return whole(pool[part.$], pool)
  return Object.fromEntries(Object.entries(part).map(([name, each]) => [name, whole(each, pool)]))
}

// Each part has a shadow root with its own styles, as it has on the live page. `pending` draws once it has a size.
function build(part, pending) {
  const host = make("div"), root = host.attachShadow({mode: "open"})
  const flow = part.children ? `display: flex; flex-direction: ${part.row ? "row" : "column"};` : "display: block;"
  const size = part.sizing === "stretch_both" ? "flex: 1 1 0; min-height: 0; position: relative;" : "flex: none;"
  root.append(...[`${BOX} :host { ${flow} ${size} }`, ...part.css].map((css) => make("style", {}, css)))
  for (const [name, value] of Object.entries(part.styles)) host.style.setProperty(name, value)
  if (part.children) root.append(...part.children.map((child) => build(child, pending)))
  else {
    const el = root.appendChild(make("div", {className: part.plot ? "plot" : part.diagram ? "" : "text"}))
    if (part.plot) pending.push(() => drawPlot(part.plot, el))
    else if (part.diagram) pending.push(() => drawDiagram(part.diagram, el))
    else if (part.maps) pending.push(() => drawMaps(part.maps, el))
    else el.innerHTML = part.html
  }
  return host
}

async function drawPlot(root, el) {
  const page = Bokeh.require("document").Document.from_json({version: Bokeh.version, title: "", roots: [root]})
  const views = await Bokeh.require("embed/standalone").add_document_standalone(page, el)
  await Promise.all([...views].map((view) => view.ready))
  return () => { views.clear(); page.clear(); Bokeh.documents.splice(Bokeh.documents.indexOf(page) >>> 0, 1) }
}

function drawDiagram(diagram, el) {
  const listeners = {}, model = {...diagram, on: (name, listener) => { listeners[name] = listener }}
  renderDiagram({model, el, view: {model: {}}})
  return () => listeners.remove?.()
}

// Of all that the maps post, only the choice of the large one needs no server.
function drawMaps(scene, el) {
  const listeners = [], model = {scene: JSON.stringify(scene), on: (name, listener) => listeners.push([name, listener])}
  const tell = (event) => listeners.forEach(([name, listener]) => name === event && listener())
  const inbox = {set tags([text]) {
    model.scene = JSON.stringify((scene = {...scene, large: JSON.parse(text)[1].large ?? scene.large}))
    tell("scene")
  }}
  renderMaps({model, el, view: {model: {data: {}, document: {get_model_by_name: () => inbox}}}})
  return () => tell("remove")
}

// A picture is drawn out of sight and then takes the last one's place, and a drag skips those that it has passed.
let wanted = null, drawing = false, clear = () => {}
async function show(page) {
  wanted = page
  if (drawing) return
  drawing = true
  byId("stage").ariaBusy = "true"
  while (wanted) {
    const pending = [], layer = make("div", {}, build(wanted, pending))
    wanted = null
    layer.style.visibility = "hidden"
    byId("stage").append(layer)
    const endings = await Promise.all(pending.map((draw) => draw()))
    await new Promise(requestAnimationFrame)
    clear()
    layer.style.visibility = ""
    clear = () => { endings.forEach((end) => end()); layer.remove() }
  }
  drawing = false
  byId("stage").ariaBusy = "false"
}

function offer({sliders, cells}, pool) {
  const follow = () => {
    const cell = whole(cells[sliders.reduce((place, each) => place * each.values.length + each.at, 0)], pool)
    byId("outcome").innerHTML = cell.outcome && `<h3>In this run</h3>${cell.outcome}`
    show(cell.page)
  }
  byId("sliders").replaceChildren(...sliders.map((slider) => {
    const input = make("input", {type: "range", name: slider.name, max: slider.values.length - 1}), output = make("output")
    const read = () => { input.ariaValueText = output.value = slider.texts[slider.at] }
    input.value = slider.at
    input.oninput = () => { slider.at = +input.value; read(); follow() }
    read()
    return make("label", {}, make("b", {}, slider.label), input, output)
  }))
  byId("note").textContent = sliders.length
    ? `The settings are a grid: these ${cells.length} runs were made beforehand with fastslow, and nothing is computed here.`
    : "This was computed beforehand with fastslow."
  follow()
}

function teach({experiments, stages, scored}, pool) {
  const guesses = experiments.map(() => 0), last = experiments.length * stages.length - 1
  let place = 0, offered = null
  function turn(by) {
    place = Math.min(Math.max(place + by, 0), last)
    const number = Math.floor(place / stages.length), [stage] = stages[place % stages.length]
    const {before, run, html, question, choices, answer} = experiments[number], guess = guesses[number]
    const prose = (innerHTML, className = "") => make("div", {innerHTML, className}), words = []
    if (stage === "run") words.push(prose(`<p>${question}</p>`, "question"))
    if (guess && (stage === "run" || (stage === "explain" && guess !== answer))) words.push(banner(`You predicted: ${choices[guess - 1]}`))
    if (stage === "explain" && answer) {
      words.push(banner(`${guess === answer ? "As you predicted" : "The answer"}: ${choices[answer - 1]}`, guess === answer ? "good" : "info"))
    }
    words.push(prose(html[stage]))
    if (stage === "predict") words.push(prose(`<p>${question}</p>`, "question"))
    if (scored && place === last) {
      words.push(banner(`You had ${experiments.filter((each, i) => each.answer === guesses[i]).length} of the ${experiments.length} right.`))
    }
    byId("words").replaceChildren(...words)
    byId("choices").replaceChildren(...(stage === "predict" ? choices : []).map((choice, i) => make("button", {
      ariaPressed: String(guess === i + 1),
      onclick() { guesses[number] = i + 1; turn(0); byId("choices").children[i].focus() },
    }, choice)))
    byId("trail").replaceChildren(...stages.map(([key, title]) => make("li", {ariaCurrent: key === stage ? "step" : null}, title)))
    byId("part").textContent = experiments.length > 1 ? `${scored ? "Question" : "Experiment"} ${number + 1} of ${experiments.length}` : ""
    byId("next").textContent = stage === "explain" ? "Next" : stages[(place + 1) % stages.length][1]
    byId("next").hidden = place === last
    byId("back").disabled = !place
    const grid = stage === "run" || stage === "explain" ? run : before
    if (grid !== offered) offer((offered = grid), pool)
  }
  byId("next").onclick = () => turn(1)
  byId("back").onclick = () => turn(-1)
  document.querySelector("aside").hidden = false
  turn(0)
}

unpacked().then(({pool, content}) => (content.stages.length ? teach(content, pool) : offer(content.experiments[0].run, pool)))
