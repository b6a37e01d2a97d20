"""The button that makes a card fill the screen, for pages that are built of Panel's boxes."""

from panel.custom import JSComponent

from damap_app.components.web import script, styles


class FillScreen(JSComponent):
    """Put one among the children of a box with the class "card". It takes no room, and sits in the top right corner."""

    _esm = script() + "export const render = fillButton"
    _stylesheets = styles("base", "fill_screen")

    def __init__(self) -> None:
        super().__init__(margin=0)
