// A card of "Inside a frame": a caption over titled plots.

function pictureCard() {
  const [caption, holder] = [h("p.caption"), h("div.plot")]
  const picture = pictureIn(holder)
  const show = (next) => (setText(caption, next.caption), picture.show(next))
  return {element: h("section.card.drawing", {}, h("div.head", {}, caption, fillButton()), holder), show, remove: picture.remove}
}
