"""A slider with a box to type in, as one Panel widget."""

import param
from panel.custom import JSComponent
from panel.widgets import WidgetBase

from damap_app.components.web import script, styles


class NumberSlider(JSComponent, WidgetBase):
    """The box and the thumb show one value, so they cannot disagree.

    It draws with the browser's own inputs: a sidebar of Material sliders and text boxes takes seconds to appear.
    """

    value = param.String("", doc="As it is typed. The thumb moves to it if it is among the options.")
    options = param.List(doc="The thumb's stops, as text.")
    label = param.String()
    description = param.String(doc="Shown when the pointer rests on the label.")
    helper_text = param.String()
    error_state = param.Boolean(doc="Whether the helper text is a refusal.")
    disabled = param.Boolean()

    _esm = script("number_slider")
    _stylesheets = styles("base", "number_slider")
