// The static site. Python has written each page's words; this plays its recorded runs and follows a lesson's buttons.

const all = (selector, within = document) => [...within.querySelectorAll(selector)]
const fetched = (name) => recorded[name] ?? new Promise((resolve) => document.head.append(h("script", {
  src: `runs/${name}.js`, onload: () => resolve(recorded[name]), onerror: () => { all("body > .alert")[0].hidden = false },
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

// Runs with the same plots share one view, so that the plots stay in place from one to the next.
const players = new Map()
let wanted = null
async function play(name) {
  wanted = name
  for (const button of all("[data-run]")) button.ariaPressed = button.dataset.run === name
  const run = await fetched(name)
  if (wanted !== name) return
  const key = JSON.stringify(run.views)
  if (!players.has(key)) {
    const holder = all(".view")[0].shadowRoot.appendChild(h("div.replay"))
    players.set(key, [holder, replay({...furniture, ...run}, holder)])
  }
  players.forEach(([holder, load], other) => load((holder.hidden = other !== key) ? null : run.frames))
}

function lesson(article) {
  const open = (number) => all(".step").forEach((step, at) => (step.hidden = at !== number) || play(step.dataset.start))
  article.onclick = ({target}) => {
    if (target.dataset.run) play(target.dataset.run)
    if (target.dataset.step) open(Number(target.dataset.step))
    if (target.matches(".reveal")) all("fieldset")[0].disabled = true
    if (target.matches(".reveal, [data-step]")) all(".answer, .step").findLast((part) => part.checkVisibility()).focus({preventScroll: true})
    if (target.matches(".reveal, input")) article.scrollTop = article.scrollHeight
  }
  document.onkeydown = (event) => all("[data-key]").find((button) => button.dataset.key === event.key && button.checkVisibility())?.click()
  typeset(article)
  open(0)
}

async function inside(root) {
  const {documents, steps} = await fetched("inside")
  const [[bar, body], place, plots] = [root.children, h("div.place"), new Map()]
  const controls = [...Object.assign(h("div"), {innerHTML: furniture.controls}).children].slice(0, -1)
  bar.append(...controls, place)
  const act = deck(controls, () => steps.length, async (index) => {
    const [step, focused] = [await restored(steps[index]), document.activeElement.id]
    ;[place.innerHTML, body.innerHTML] = [step.place, step.markup]
    document.getElementById(focused)?.focus()
    typeset(body)
    await Promise.all(all("[data-plot]").map((slot) => {
      const figure = slot.dataset.plot
      if (!plots.has(figure)) plots.set(figure, [slot, plotHolder(slot)])
      slot.replaceWith(plots.get(figure)[0])
      return plots.get(figure)[1].show({figure, document: documents[figure], changes: step.changes[figure]}, look())
    }))
    root.dataset.step = index + 1
  }, {playing: false, pace: 0.55})
  root.onclick = ({target}) => target.matches("button[name=seek]") && act("seek", target.value)
  shortcuts({on() {}}, root, act)
  act("seek", 1)
}

const [article, walk] = [".article", ".inside"].map((selector) => document.querySelector(selector))
if (article) lesson(article)
else if (walk) inside(walk)
else play("live")
