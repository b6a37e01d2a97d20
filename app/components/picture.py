"""A card with a caption and titled plots, for pages that are built of Panel's boxes."""

import param
from panel.custom import JSComponent

from damap_app.components.web import plot_script, styles


class PictureCard(JSComponent):
    picture = param.String(doc="A `rendered` picture, as `replay.stored` gives it.")

    _esm = (
        plot_script("picture")
        + """
export function render({model}) {
  const {element, show, remove} = pictureCard()
  follow(model, "picture", async () => model.picture && show(await restored(model.picture)))
  model.on("remove", remove)
  return element
}"""
    )
    _stylesheets = styles("base", "plots")
