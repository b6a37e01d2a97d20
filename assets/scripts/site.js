// The static site. Python has written each page's words; this plays its recorded runs and follows a lesson's buttons.

const all = (selector, within = document) => [...within.querySelectorAll(selector)]
const query = new URLSearchParams(location.search)
const warn = (words) => Object.assign(all("body > .alert")[0], {hidden: false, textContent: words})
const fetched = (name) => recorded[name] ?? new Promise((resolve) => document.head.append(h("script", {
  src: `runs/${name}.js`, onload: () => resolve(recorded[name]),
  onerror: () => warn("A recorded run is missing. Copy the site's whole folder."),
})))

// Bokeh's Div typesets a formula. Each is typeset once, and may then move from step to step.
const formulas = new Map()
const typeset = (within) => all(".math > span", within).forEach((span, at) => {
  const key = `${at} ${span.textContent}`
  if (formulas.has(key)) return span.replaceWith(formulas.get(key))
  const stylesheets = [":host, div { display: inline !important; font: inherit } svg { max-width: 100% }"]
  const roots = [{type: "object", name: "Div", id: key, attributes: {text: span.textContent, margin: 0, stylesheets}}]
  formulas.set(key, span).get(key).replaceChildren()
  Bokeh.embed.embed_item({doc: {version: Bokeh.version, roots}, root_id: key}, span)
})

// The app's own keys and script, so that a clicker does the same here.
function onSteps(step) {
  const steps = {ArrowLeft: -1, PageUp: -1, ArrowRight: 1, PageDown: 1}
  document.body.append(stepKeys({model: {keys: Object.keys(steps), send_msg: (key) => step(steps[key]), on() {}}}))
}

// Runs with the same plots and methods share one view, so that the plots stay in place from one to the next.
const players = new Map()
let wanted = null
async function play(name) {
  if (wanted === name) return
  wanted = name
  const run = await fetched(name)
  if (wanted !== name) return
  const key = JSON.stringify([run.views, run.readouts, run.methods])
  if (!players.has(key)) {
    const holder = all(".view")[0].shadowRoot.appendChild(h("div.replay"))
    players.set(key, [holder, replay({...sharedParts, ...run}, holder)])
  }
  players.forEach(([holder, load], other) => load((holder.hidden = other !== key) ? null : run.frames))
}

// app/website/lessons.py lists the stops, and where each leads.
function lesson(column) {
  const way = JSON.parse(column.dataset.way)
  const parts = [...column.children]
  const tries = all(".trying button")
  const [back, onward] = all(".turn button")
  const links = all(".lessons a")
  const neighbour = (by) => links[links.findIndex((link) => link.ariaCurrent) + by]?.href
  const find = (step, experiment) => way.find((stop) => stop.step === step && stop.experiment === experiment)
  const turns = () => here.turns[Number("presenting" in html.dataset)]
  let here = way[0]

  function fit() {
    const [before, after, label] = turns()
    back.hidden = before === null
    onward.hidden = after === null && !neighbour(1)
    onward.textContent = label
  }
  function go(stop) {
    here = stop
    parts.forEach((part, at) => part.classList.toggle("now", at === stop.step - 1))
    tries.forEach((button, at) => { button.ariaPressed = at === stop.experiment })
    all(".explained").forEach((words, at) => { words.hidden = at !== stop.experiment })
    if (stop.step === parts.length) all("fieldset")[0].disabled = true
    column.scrollTop = stop.step < parts.length - 1 ? 0 : parts[stop.step - 1].offsetTop
    history.replaceState(null, "", stop === way[0] ? location.pathname : `?learn_step=${stop.step}&learn_experiment=${stop.experiment}`)
    play(stop.run)
    fit()
  }
  function move(by) {
    const stop = way[turns()[Number(by > 0)]]
    if (stop) go(stop)
    else if (neighbour(by)) location.href = neighbour(by)
  }

  back.onclick = () => move(-1)
  onward.onclick = () => move(1)
  tries.forEach((button, at) => { button.onclick = () => go(find(here.step, at)) })
  column.onchange = () => "presenting" in html.dataset || here.step >= parts.length - 1 || go(find(parts.length - 1, 0))
  onSteps(move)
  onLook(fit)
  typeset(column)
  const linked = find(Number(query.get("learn_step") ?? 1), Number(query.get("learn_experiment")))
  if (!linked) warn("This lesson has no such step or experiment: this is its start.")
  go(linked ?? way[0])
}

async function inside(root) {
  const {steps} = await fetched("inside")
  const [[bar, body, views], place, cards] = [root.children, h("div.place"), [pictureCard(), pictureCard()]]
  views.append(...cards.map(({element}) => element))
  const controls = [...Object.assign(h("div"), {innerHTML: sharedParts.controls}).children].slice(0, -1)
  bar.append(...controls, place)
  const act = deck(controls, () => steps.length, async (index) => {
    const [step, focused] = [await restored(steps[index]), document.activeElement.id]
    ;[place.innerHTML, body.innerHTML] = [step.place, step.markup]
    document.getElementById(focused)?.focus()
    typeset(body)
    await Promise.all(cards.map(({show}, at) => show(step.pictures[at])))
    root.dataset.step = index + 1
  }, {playing: false, pace: 0.55})
  root.onclick = ({target}) => target.matches("button[name=seek]") && act("seek", target.value)
  shortcuts({on() {}}, root, act)
  onSteps((by) => act("step", by))
  act("seek", 1)
}

const project = () => all("[data-projected]").forEach((one) => one.classList.toggle(one.dataset.projected, "presenting" in html.dataset))
onLook(project)
project()
const [column, walk] = [".article > .parts", ".inside"].map((selector) => document.querySelector(selector))
// A link that was written for the app names its page in the query.
const key = ["lesson", "page"].find((name) => query.has(name))
const named = sharedParts.pages[`${key}=${query.get(key)}`]
if (key && !named) warn(`This site has no ${key} “${query.get(key)}”.`)
if (named) {
  query.delete("lesson")
  query.delete("page")
  location.replace(query.size ? `${named}?${query}` : named)
} else if (column) lesson(column)
else if (walk) inside(walk)
else play("live")
