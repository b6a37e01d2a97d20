// What was found in a file: a picture of the frame with each finding's place, and a row for each with its buttons.

function findingsPicture({url, labels, marks}) {
  const along = (...axes) => marks.filter(({axis}) => axes.includes(axis)).map(({axis, start, length, color}) =>
    h(`i.${axis}`, {style: `--start: ${start}%; --length: ${length}%; --color: ${color}`}))
  return h("div.places", {role: "img", "aria-label": "Where the findings lie in the first frame, and in time"},
    h("span.up", {}, labels.subcarriers),
    h("div.sheet", {}, h("img", {src: url, alt: ""}), along("subcarriers", "antennas")), h("span", {}, labels.antennas),
    along("frames").length ? [h("div.strip", {}, along("frames")), h("span", {}, labels.frames)] : null)
}

function findingsCard({rows, next, picture}, send) {
  const row = ({kind, title, text, color, curable, overruled}) => h(`li.${overruled ? "overruled" : "warning"}`, {"data-kind": kind},
    h("i.key", {style: `background: ${color}`}), h("p", {}, h("strong", {}, `${title}. `), text),
    curable ? h("button.action", {type: "button", onclick: () => send("cure", kind)}, "Apply") : null,
    h("button.quiet", {type: "button", onclick: () => send(overruled ? "restore" : "overrule", kind)}, overruled ? "Restore" : "Overrule"))
  return [h("div.list", {}, h("h2", {role: "status"}, next), h("ul", {}, rows.map(row))), picture && findingsPicture(picture)]
}
