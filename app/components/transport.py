"""The widgets that drive a player: play, step, restart, the scrubber and the pace."""

from functools import partial
from typing import Any

from damap_app.components.icons import icon
from damap_app.components.scrubber import Scrubber
from damap_app.components.widgets import ICON_ONLY, tool, widget
from damap_app.runs.server.player import PACES, Player

_PLAY = ICON_ONLY | {"borderRadius": "50%", "color": "var(--da-on-accent)", "padding": "6px"}
_STALE_SPAN = 1.3
"""While the scrubber rests at its end, its range is renewed only once the history has grown by this factor."""


class Transport:
    def __init__(self, player: Player) -> None:
        self._player = player
        self._play = tool("Pause", "pause", player.toggle, variant="contained", sx=_PLAY, margin=(0, 4, 0, 0))
        self._scrubber = Scrubber(
            self._seek,
            label="Frame",
            start=0,
            end=1,
            value=1,
            sx={"& > .MuiFormLabel-root": {"display": "none"}},
            css_classes=["scrubber"],
            width=None,
            margin=(0, 10, 0, 4),
        )
        self.widgets = [
            self._play,
            tool("Step back", "back", partial(player.step, -1), sx=ICON_ONLY),
            tool("Step forward", "forward", partial(player.step, 1), sx=ICON_ONLY),
            tool("Restart", "restart", player.restart, sx=ICON_ONLY),
            self._scrubber.slider,
        ]
        paces = {f"{pace} / s": pace for pace in PACES}
        self.pace = widget(player.param.pace, show_label=False, label="Frames per second", options=paces, width=None)
        player.param.watch(self._show, ["run", "index", "playing", "error"])
        self._show()

    def _seek(self, frame: int) -> None:
        player = self._player
        behind = 0 if player.run.recording else player.newest + 1 - self._scrubber.slider.end
        player.seek(frame - 1 + behind)

    def _show(self, *_: Any) -> None:
        player = self._player
        scrubber = self._scrubber.slider
        playing = player.playing and not player.error
        recording = player.run.recording
        if (label := "Pause" if playing else "Play") != self._play.label:
            self._play.param.update(label=label, description=label, icon=icon(label.lower()))
        end = len(recording) if recording else max(player.newest + 1, 1)
        start = min(1 if recording else player.first + 1, end - 1)
        # A widget's update costs more than a whole frame does, and at the end of a growing run none would show.
        at_end = playing and not recording and player.index + 1 == end and scrubber.value == scrubber.end <= end
        if not at_end or end - start > _STALE_SPAN * (scrubber.end - scrubber.start) + 2:
            self._scrubber.show(start=start, end=end, value=max(player.index + 1, 1))
