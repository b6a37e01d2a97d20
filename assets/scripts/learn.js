// The Learn page in the browser: read, predict, try, and then see the answer.

// `html` is Markdown as the server rendered it, with any HTML of the lesson's own turned into text.
function prose(tag, html) {
  const element = h(tag)
  element.innerHTML = html
  element.querySelectorAll("a").forEach((link) => Object.assign(link, {target: "_blank", rel: "noopener"}))
  element.querySelectorAll(".math").forEach(async (math) => (
    math.replaceChildren(await typeset(math.textContent, math.tagName === "DIV"))))
  return element
}

const heading = (number, text) => h("h3", {}, h("span.badge", {"aria-hidden": true}, `${number}`), text)

// `progress` is what the student has done in this lesson, and outlasts a visit to another.
function lessonBody(model, lesson, progress, controls) {
  const choices = lesson.choices.map((html, at) => {
    const radio = h("input", {type: "radio", name: "prediction", onchange: () => advance({choice: at}, trying)})
    radio.checked = progress.choice === at
    return h("label.choice", {}, radio, prose("span", html))
  })
  const experiments = lesson.experiments.map((label, at) => (
    h("button.action", {type: "button", "data-experiment": at, onclick: () => model.send_msg({experiment: at, of: lesson.number})}, label)))
  const reveal = h("button.action.primary", {type: "button", onclick: () => {
    advance({revealed: true}, answer)
    answer.focus({preventScroll: true})
  }}, "Show the answer")
  const trying = h("section", {}, heading(2, "Try it"),
    experiments.length > 1 ? h("div.experiments", {role: "group", "aria-label": "Things to try"}, experiments) : null, controls, reveal)
  const verdict = h("h3")
  const next = lesson.number < model.titles.length
    ? h("button.action.primary", {type: "button", onclick: () => model.send_msg({lesson: lesson.number + 1})}, "Next lesson")
    : null
  const answer = h("section.answer", {tabindex: -1}, verdict, prose("div.prose", lesson.explanation), next)
  const locked = h("p.muted", {}, "Make a prediction, and the controls appear.")

  function advance(done = {}, section = null) {
    Object.assign(progress, done)
    trying.hidden = progress.choice == null
    locked.hidden = !trying.hidden
    answer.hidden = !progress.revealed
    reveal.hidden = Boolean(progress.revealed)
    if (progress.revealed) {
      verdict.replaceChildren(...heading(3, progress.choice === lesson.answer ? "As you predicted" : "Not what you predicted").childNodes)
      choices.forEach((choice, at) => {
        choice.firstChild.disabled = true
        choice.dataset.verdict = at === lesson.answer ? "right" : at === progress.choice ? "wrong" : ""
      })
    }
    section?.scrollIntoView({block: "nearest", behavior: "smooth"})
  }
  advance()
  const group = h("div.choices", {role: "radiogroup", "aria-label": "Your prediction"}, choices)
  return [
    prose("div.prose", lesson.text),
    lesson.credit && h("p.muted", {}, lesson.credit),
    h("section", {}, heading(1, "Predict"), prose("div.prose", lesson.question), group, locked),
    trying,
    answer,
  ]
}

export function render({model}) {
  const progress = model.titles.map(() => ({}))
  const links = model.titles.map(([title, faulty], at) => (
    h(faulty ? "button.faulty" : "button", {type: "button", title, onclick: () => model.send_msg({lesson: at + 1})},
      h("b", {}, `${at + 1}`), " ", h("span", {}, title))))
  const text = h("article", {"aria-label": "Lesson"})
  const controls = h("div", {}, model.get_child("controls"))
  const root = h("div.learn", {}, h("nav", {"aria-label": "Lessons"}, links), text, h("div.view", {}, model.get_child("view")))

  const markExperiment = () => text.querySelectorAll("[data-experiment]").forEach((button, at) => (
    button.setAttribute("aria-pressed", at === model.experiment)))
  model.on("experiment", markExperiment)
  follow(model, "lesson", () => {
    const {lesson} = model
    const body = lesson.fault
      ? [h("p.fault", {role: "alert"}, lesson.fault), h("p.muted", {}, "Mend it and reload this page. The other lessons still work.")]
      : lessonBody(model, lesson, progress[lesson.number - 1], controls)
    text.replaceChildren(h("h2", {}, lesson.title), ...body.filter(Boolean))
    text.scrollTop = 0
    links.forEach((link, at) => { link.ariaCurrent = at + 1 === lesson.number ? "page" : null })
    root.dataset.lesson = lesson.number
    root.classList.toggle("broken", Boolean(lesson.fault))
    markExperiment()
  })
  return root
}
