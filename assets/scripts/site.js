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
  const key = JSON.stringify([run.views, run.readouts])
  if (!players.has(key)) {
    const holder = all(".view")[0].shadowRoot.appendChild(h("div.replay"))
    players.set(key, [holder, replay({...furniture, ...run}, holder)])
  }
  players.forEach(([holder, load], other) => load((holder.hidden = other !== key) ? null : run.frames))
}

function lesson(column) {
  const [parts, tries] = [[...column.children], all("[data-run]")]
  const choose = (button) => button && play(button.dataset.run)
  function go(at) {
    parts.forEach((part, other) => part.classList.toggle("now", other === at))
    all(".turn").forEach((row, other) => { row.hidden = other !== at })
    const {start} = parts[at].dataset
    if (start && start !== wanted) play(start)
    if (at === parts.length - 1) all("fieldset")[0].disabled = true
    // The answer stands beside what the question is about, even if the student has not tried it.
    if (at === parts.length - 1 && tries[0]?.ariaPressed === "true") choose(tries[1])
    if (document.activeElement.matches("[data-go]")) column.focus({preventScroll: true})
    column.scrollTop = start ? 0 : parts[at].offsetTop
  }
  column.parentNode.onclick = ({target}) => (target.dataset.go ? go(Number(target.dataset.go)) : choose(target.closest("[data-run]")))
  column.onchange = () => "presenting" in html.dataset || go(parts.length - 2)
  // A clicker shows the question's run before the answer, and the other runs after it.
  document.onkeydown = (event) => {
    const [next] = all("[data-run][aria-pressed=true] + *")
    const turn = all(`[data-key="${CSS.escape(event.key)}"]`).find((button) => button.checkVisibility())
    const due = event.key === "PageDown" && next?.checkVisibility() && (next === tries[1] || parts.at(-1).matches(".now"))
    if (due || turn) event.preventDefault(), (due ? next : turn).click()
  }
  typeset(column)
  go(0)
}

async function inside(root) {
  const {steps} = await fetched("inside")
  const [[bar, body, views], place, cards] = [root.children, h("div.place"), [pictureCard(), pictureCard()]]
  views.append(...cards.map(({element}) => element))
  const controls = [...Object.assign(h("div"), {innerHTML: furniture.controls}).children].slice(0, -1)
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
  document.onkeydown = ({key}) => key.startsWith("Page") && act("step", key === "PageUp" ? -1 : 1)
  act("seek", 1)
}

const project = () => all("[data-projected]").forEach((one) => one.classList.toggle(one.dataset.projected, "presenting" in html.dataset))
onLook(project)
project()
const [column, walk] = [".article > .parts", ".inside"].map((selector) => document.querySelector(selector))
if (column) lesson(column)
else if (walk) inside(walk)
else play("live")
